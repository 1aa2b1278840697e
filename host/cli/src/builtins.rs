//! The connectors embedded in the executable.

use penstock_launch::{Builtin, Builtins};

pub const BUILTINS: Builtins = Builtins(ALL);

static ALL: &[Builtin] = include!(concat!(env!("OUT_DIR"), "/builtins.rs"));
