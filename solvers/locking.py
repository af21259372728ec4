"""Solves in one process take turns: compiled models are shared, and neither CasADi nor MUMPS is safe across threads."""

import os
import threading

LOCK = threading.RLock()

if hasattr(os, "register_at_fork"):  # the thread that holds it does not exist in a forked child
    os.register_at_fork(after_in_child=LOCK._at_fork_reinit)  # type: ignore[attr-defined]
