pytest_plugins = ["ntauth_lab", "pytester"]
