"""Limits that items share: `prices` finds a plan and a bound, `hosting` finishes its continuous decisions, and
`closing` closes the gap that packs and price breaks leave."""
