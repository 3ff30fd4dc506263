//! The readers that wait for a key to be written.

use std::collections::HashMap;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::typed::Result;

/// A key's stored value, or `None` if it was deleted.
pub(super) type News = Result<Option<Vec<u8>>>;

/// By stored key. No list is empty, and none holds a waiter that has given up.
#[derive(Default)]
pub(super) struct Waiters(Mutex<HashMap<Vec<u8>, Vec<oneshot::Sender<News>>>>);

/// One reader's wait. Dropping it takes the reader off the list.
pub(super) struct Wait<'a> {
    waiters: &'a Waiters,
    key: Vec<u8>,
    pub(super) news: oneshot::Receiver<News>,
}

impl Waiters {
    /// Begins a wait, and gives the sender that [`add`](Self::add) takes.
    pub(super) fn begin(&self, key: Vec<u8>) -> (Wait<'_>, oneshot::Sender<News>) {
        let (sender, news) = oneshot::channel();
        (Wait { waiters: self, key, news }, sender)
    }

    pub(super) fn add(&self, key: Vec<u8>, waiter: oneshot::Sender<News>) {
        let mut waiters = self.0.lock();
        // Asked under the lock: a wait that is dropped closes first, and then takes the lock.
        if !waiter.is_closed() {
            waiters.entry(key).or_default().push(waiter);
        }
    }

    pub(super) fn wake(&self, key: &[u8], value: Option<&[u8]>) {
        let waiting = self.0.lock().remove(key);
        for waiter in waiting.into_iter().flatten() {
            // One that has just given up needs no answer.
            let _ = waiter.send(Ok(value.map(<[u8]>::to_vec)));
        }
    }

    pub(super) fn count(&self) -> usize {
        self.0.lock().values().map(Vec::len).sum()
    }
}

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        self.news.close();
        let mut waiters = self.waiters.0.lock();
        if let Some(waiting) = waiters.get_mut(&self.key) {
            waiting.retain(|waiter| !waiter.is_closed());
            if waiting.is_empty() {
                waiters.remove(&self.key);
            }
        }
    }
}
