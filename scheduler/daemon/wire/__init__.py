"""What devices send and are sent: topics, payloads, and the groups that they belong to."""
