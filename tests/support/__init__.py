"""What several tests share: real servers, mocks and sample sites."""
