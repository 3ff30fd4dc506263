//! Reads that both backends answer.

use std::time::Duration;

use super::cursor::MirrorCursor;
use super::shadow::Shadow;
use super::twin::Twin;
use super::{Answer, Call};
use crate::store::{Cursor, Family, Result, Scan, Value, View};

type Found<'a> = Result<Option<Value<'a>>>;

/// The two backends as they are now, or at one snapshot.
pub(super) struct Reads<'a> {
    pub(super) shadow: &'a Shadow,
    pub(super) first: &'a dyn View,
    pub(super) second: Option<&'a dyn View>,
}

impl<'a> Reads<'a> {
    pub(super) fn get(&self, twin: &Twin, key: &[u8]) -> Found<'a> {
        let Some((second, family)) = self.sample(twin) else {
            return self.first.get(&twin.first, key);
        };
        let pair = self.shadow.read(
            Call::Get,
            || self.first.get(&twin.first, key),
            || second.get(family, key),
            same_value,
        );
        if let Some(second) = &pair.second {
            self.judge(Call::Get, twin, key, [&pair.first, second], pair.latencies);
        }
        pair.first
    }

    pub(super) fn multi_get(&self, twin: &Twin, keys: &[&[u8]]) -> Vec<Found<'a>> {
        let Some((second, family)) = self.sample(twin) else {
            return self.first.multi_get(&twin.first, keys);
        };
        let pair = self.shadow.read(
            Call::MultiGet,
            || self.first.multi_get(&twin.first, keys),
            || {
                let values = second.multi_get(family, keys);
                assert_eq!(values.len(), keys.len(), "a multi-get answers once for each key");
                values
            },
            |first, second| first.iter().zip(second).all(|(a, b)| same_value(a, b)),
        );
        for ((key, first), second) in keys.iter().zip(&pair.first).zip(pair.second.iter().flatten())
        {
            self.judge(Call::MultiGet, twin, key, [first, second], pair.latencies);
        }
        pair.first
    }

    pub(super) fn exists(&self, twin: &Twin, key: &[u8]) -> Result<bool> {
        let Some((second, family)) = self.sample(twin) else {
            return self.first.exists(&twin.first, key);
        };
        let pair = self.shadow.read(
            Call::Exists,
            || self.first.exists(&twin.first, key),
            || second.exists(family, key),
            |first, second| agree(first, second, bool::eq),
        );
        let Some(other) = &pair.second else { return pair.first };
        // The filter needs the value, which it may have removed from this side too by now.
        let is_filtered = |found: Found<'_>| {
            found.is_ok_and(|value| {
                value.is_none() || twin.filter_explains(key, [value.as_deref(), None])
            })
        };
        let is_explained = || match (&pair.first, other) {
            (Ok(true), Ok(false)) => is_filtered(self.first.get(&twin.first, key)),
            (Ok(false), Ok(true)) => self
                .shadow
                .attempt(Call::Exists, || second.get(family, key))
                .is_none_or(is_filtered),
            _ => false,
        };
        if agree(&pair.first, other, bool::eq) {
            self.shadow.monitor.count(|report| report.agreed += 1);
        } else if twin.has_filter() && is_explained() {
            self.shadow.monitor.count(|report| report.filtered += 1);
        } else {
            let answers = [&pair.first, other].map(|outcome| {
                Answer::of(outcome, |&exists| if exists { Answer::Present } else { Answer::Absent })
            });
            self.shadow.tell(Call::Exists, Some((twin.first.name(), key)), answers, pair.latencies);
        }
        pair.first
    }

    pub(super) fn cursor(&self, twin: &Twin, scan: Scan) -> Result<Box<dyn Cursor + 'a>> {
        let Some((second, family)) = self.sample(twin) else {
            return self.first.cursor(&twin.first, scan);
        };
        let (first, second) = self.shadow.at_one_moment(
            Call::Cursor,
            || self.first.cursor(&twin.first, scan.clone()),
            || second.cursor(family, scan.clone()),
        );
        let first = first?;
        Ok(match second {
            Some(Ok(second)) => Box::new(MirrorCursor::new(self.shadow, twin, first, second)),
            Some(Err(error)) => {
                let answers = [Answer::Done, Answer::Failed(error)];
                let place = (twin.first.name(), scan.lower.as_deref().unwrap_or_default());
                self.shadow.tell(Call::Cursor, Some(place), answers, Default::default());
                first
            }
            None => first,
        })
    }

    /// The second side, if this read is one to compare.
    fn sample<'t>(&self, twin: &'t Twin) -> Option<(&'a dyn View, &'t Family)> {
        let is_chosen = self.shadow.is_attached() && self.shadow.monitor.samples();
        Some((self.second.filter(|_| is_chosen)?, twin.second().ok()?))
    }

    fn judge(
        &self,
        call: Call,
        twin: &Twin,
        key: &[u8],
        found: [&Found<'_>; 2],
        latencies: [Duration; 2],
    ) {
        if same_value(found[0], found[1]) {
            self.shadow.monitor.count(|report| report.agreed += 1);
        } else if let [Ok(first), Ok(second)] = found
            && twin.filter_explains(key, [first.as_deref(), second.as_deref()])
        {
            self.shadow.monitor.count(|report| report.filtered += 1);
        } else {
            let answer = |value: &Option<Value<'_>>| {
                value.as_ref().map_or(Answer::Absent, |value| Answer::Value(value.to_vec()))
            };
            let answers = found.map(|outcome| Answer::of(outcome, answer));
            self.shadow.tell(call, Some((twin.first.name(), key)), answers, latencies);
        }
    }
}

fn same_value(first: &Found<'_>, second: &Found<'_>) -> bool {
    agree(first, second, |first, second| first.as_deref() == second.as_deref())
}

/// Errors agree if their kinds do: messages name files, which differ.
pub(super) fn agree<T>(
    first: &Result<T>,
    second: &Result<T>,
    same: impl FnOnce(&T, &T) -> bool,
) -> bool {
    match (first, second) {
        (Ok(first), Ok(second)) => same(first, second),
        (Err(first), Err(second)) => first.kind() == second.kind(),
        _ => false,
    }
}
