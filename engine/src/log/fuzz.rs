//! Feeds arbitrary bytes to this layer's decoders.
