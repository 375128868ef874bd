"""The paper's method for any control-affine system (`mode: model`)."""
