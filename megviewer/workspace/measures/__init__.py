"""Results computed from components and channels: averages, dipoles, onsets and tests."""
