"""How a user's Trigger or Broadcast runs."""
