"""Every option, declared once with its type and help. It loads no numerical library."""
