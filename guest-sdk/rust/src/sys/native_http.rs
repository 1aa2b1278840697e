use std::time::Duration;

use super::fake_state::with_fake;
use crate::Result;
use crate::http::{Request, Response};

pub(crate) async fn send_http(request: &Request) -> Result<Response> {
    let server = with_fake(|fake| {
        fake.requests.push(request.clone());
        fake.server.clone()
    });
    // As with a real server, other requests can start before this one is answered.
    crate::task::sleep(Duration::ZERO).await;
    let server = server.expect("the connector sent a request; answer it with `FakeHost::on_http`");
    server.borrow_mut()(request)
}
