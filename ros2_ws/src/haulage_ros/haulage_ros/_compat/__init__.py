"""Released classes that the runtime has replaced, for nodes that users built from them."""
