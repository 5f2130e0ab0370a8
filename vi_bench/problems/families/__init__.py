"""Generated problems, scalable and seeded."""
