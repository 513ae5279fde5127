"""Values, policies, derivatives and their files."""
