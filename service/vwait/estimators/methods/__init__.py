"""One file for each method, or pair of methods. `registry` names them."""
