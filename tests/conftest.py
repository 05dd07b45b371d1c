from hypothesis import settings

# No deadline, since a kernel compiles on its first call.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
