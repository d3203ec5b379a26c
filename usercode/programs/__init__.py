"""How users' agents are checked, called and saved."""
