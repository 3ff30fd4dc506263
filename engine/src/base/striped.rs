//! Shares a value among threads that take and drop references to it all the time.
//!
//! The count of an `Arc` is one cache line, which every such thread takes from the last. Here each
//! stripe of threads counts in a line of its own.

use std::ops::Deref;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::Padded;

pub(crate) const STRIPES: usize = 16;

/// This thread's stripe. Threads are dealt to the stripes in turn.
#[inline]
pub(crate) fn stripe() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static STRIPE: usize = NEXT.fetch_add(1, Relaxed));
    STRIPE.with(|stripe| stripe % STRIPES)
}

pub(crate) struct Striped<T> {
    shared: Arc<T>,
    leases: [OnceLock<Lease<T>>; STRIPES],
}

impl<T> Striped<T> {
    pub(crate) fn new(shared: Arc<T>) -> Arc<Self> {
        Arc::new(Self { shared, leases: Default::default() })
    }

    #[inline]
    pub(crate) fn lease(&self) -> Lease<T> {
        self.leases[stripe()].get_or_init(|| self.shared.clone().into()).clone()
    }
}

impl<T> Deref for Striped<T> {
    type Target = Arc<T>;

    #[inline]
    fn deref(&self) -> &Arc<T> {
        &self.shared
    }
}

/// Keeps the value alive, as an `Arc` would, also after the [`Striped`] has gone.
pub(crate) struct Lease<T>(Arc<Padded<Arc<T>>>);

impl<T> From<Arc<T>> for Lease<T> {
    fn from(shared: Arc<T>) -> Self {
        Self(Arc::new(Padded(shared)))
    }
}

impl<T> Clone for Lease<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Deref for Lease<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leases_count_once_for_each_stripe_and_the_last_one_frees_the_value() {
        let striped = Striped::new(Arc::new(7));
        let value = Arc::downgrade(&**striped);
        let mut leases: Vec<_> = (0..100).map(|_| striped.lease()).collect();
        assert_eq!(value.strong_count(), 2);

        drop(striped);
        let last = leases.pop().unwrap();
        drop(leases);
        assert_eq!(std::thread::spawn(move || *last).join().unwrap(), 7);
        assert_eq!(value.strong_count(), 0);
    }
}
