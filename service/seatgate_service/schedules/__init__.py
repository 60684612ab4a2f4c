"""What a table or a file of flights means: reading, writing and importing schedules."""
