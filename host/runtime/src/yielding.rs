//! Yielding to other tasks between batches.

use std::future::poll_fn;
use std::task::Poll;

/// A batch this large is more work than waking a thread is.
const WORTH_A_THREAD: usize = 128 << 10;

/// Lets the tasks run that a batch of this size has woken.
pub async fn yield_after_batch(batch_bytes: usize) {
    if batch_bytes < WORTH_A_THREAD {
        return tokio::task::yield_now().await;
    }
    // After `yield_now` a task waits for its own thread, so a source and its sink would alternate.
    // One that wakes itself can be taken up by an idle thread.
    let mut has_waited = false;
    poll_fn(|context| {
        if std::mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
