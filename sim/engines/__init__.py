"""The two engines, and what drives them: the demand, the rule's tables and the processes."""
