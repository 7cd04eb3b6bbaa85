"""Doubts about a trial: its conduct, its arms, its adjustment, and its plan and study."""
