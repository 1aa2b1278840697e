//! What a connector's author does: start a project, test the component, publish it.

pub mod acceptance;
pub mod project;
mod publish;

pub use publish::{PublishError, publish};
