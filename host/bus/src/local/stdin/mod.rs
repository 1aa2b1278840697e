//! Records read from standard input.

mod encoding;
mod reader;
mod subscriber;
#[cfg(test)]
mod tests;

pub use subscriber::Stdin;
