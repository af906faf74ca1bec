"""Starting the stack: launch arguments, parameters, the supervisor and the demo."""
