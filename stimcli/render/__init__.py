"""Drawing a scene: planning each frame, the shaders, and the OpenGL that runs them."""
