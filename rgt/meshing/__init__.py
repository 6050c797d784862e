"""From a model, a station, a source volume and a band to a mesh: users state no numerical parameter."""
