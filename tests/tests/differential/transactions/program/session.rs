//! Random calls on a few transactions at once, between one open and the next close.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::kinds::{Batch, Handle, Kind};
use super::reads::{bound, entry, key, value, wander};
use super::rocksdb::{IteratorMode, ReadOptions, Transaction};
use super::{FAMILIES, Log, text};

const SLOTS: usize = 4;

pub struct Session<'db, D: Kind> {
    db: &'db D,
    slots: [Option<Slot<'db, D>>; SLOTS],
    /// The names of prepared transactions. If one is dropped, only RocksDB frees its name.
    promised: BTreeSet<Vec<u8>>,
    calls: Calls<'db>,
}

struct Slot<'db, D> {
    transaction: Transaction<'db, D>,
    /// RocksDB does not log what it writes from then on, and puts markers in its batch.
    is_prepared: bool,
}

/// Makes the calls that leave a transaction in its slot.
struct Calls<'db> {
    rng: Rng,
    log: &'db mut Log,
    handles: [Handle<'db>; 2],
    may_share_locks: bool,
}

impl<'db, D: Kind> Session<'db, D> {
    pub fn new(db: &'db D, rng: Rng, log: &'db mut Log, may_share_locks: bool) -> Self {
        let handles = FAMILIES.map(|name| db.handle(name));
        let calls = Calls { rng, log, handles, may_share_locks };
        Self { db, slots: Default::default(), promised: BTreeSet::new(), calls }
    }

    /// Writes come in between, since they hold no locks.
    pub fn settle_recovered(&mut self) {
        let mut recovered = self.db.recovered();
        recovered.sort_by_key(Transaction::get_name);
        for transaction in recovered {
            let name = format!("recovered {:?}", transaction.get_name().map(text));
            self.write_outside();
            self.calls.scan(&name, &transaction);
            match self.calls.rng.bool() {
                true => self.calls.log.note(name + " commit", transaction.commit()),
                false => self.calls.log.note(name + " rollback", transaction.rollback()),
            };
        }
    }

    pub fn step(&mut self) {
        let (db, calls) = (self.db, &mut self.calls);
        match calls.rng.u8(..200) {
            0 => db.churn(),
            1..14 => self.write_outside(),
            14..20 => {
                let (family, snapshot) = (calls.rng.usize(..2), db.take_snapshot());
                calls.log.see(format!("outside walk {family}"), snapshot.sequence_number());
                let mut iterator = snapshot.raw_iterator_cf(&calls.handles[family]);
                wander(&mut iterator, &mut calls.rng, calls.log);
            }
            _ => self.step_inside(),
        }
    }

    fn write_outside(&mut self) {
        let batch = self.calls.batch();
        self.calls.log.note(format!("write {}", text(batch.data())), self.db.write_outside(batch));
    }

    fn step_inside(&mut self) {
        let calls = &mut self.calls;
        let index = calls.rng.usize(..SLOTS);
        let who = format!("t{index}");
        let Some(mut slot) = self.slots[index].take() else {
            let snapshot = calls.rng.bool();
            calls.log.see(who + " begin, snapshot", snapshot);
            let transaction = self.db.begin(snapshot, &mut calls.rng);
            self.slots[index] = Some(Slot { transaction, is_prepared: false });
            return;
        };
        let transaction = &slot.transaction;
        match calls.rng.u8(..100) {
            0..7 => {
                let name = transaction.get_name().unwrap_or_default();
                if calls.log.note(who + " commit", slot.transaction.commit()) {
                    self.promised.remove(&name);
                }
                return;
            }
            7..9 => return calls.log.see(who + " drop", ()),
            9..11 => _ = calls.log.note(who + " rollback", transaction.rollback()),
            11..16 => {
                calls.log.see(who + " mark", ());
                transaction.set_savepoint();
            }
            16..21 => _ = calls.log.note(who + " savepoint", transaction.rollback_to_savepoint()),
            21..25 => {
                let name = format!("n{}", calls.rng.u8(..30));
                if !self.promised.contains(name.as_bytes()) {
                    calls.log.note(format!("{who} {name}"), transaction.set_name(name.as_bytes()));
                }
                calls.log.see(who + " name", transaction.get_name().map(text));
            }
            25..30 => {
                if calls.log.note(who + " prepare", transaction.prepare()) {
                    slot.is_prepared = true;
                    self.promised.extend(transaction.get_name());
                }
            }
            30..65 if !slot.is_prepared => calls.write(&who, transaction),
            _ => calls.read(&who, transaction),
        }
        self.slots[index] = Some(slot);
    }
}

impl Calls<'_> {
    fn batch(&mut self) -> Batch {
        let mut batch = Batch::default();
        for _ in 0..self.rng.usize(..4) {
            let (handle, key) = (&self.handles[self.rng.usize(..2)], key(&mut self.rng));
            match self.rng.u8(..4) {
                0 => batch.delete_cf(handle, key),
                1 => batch.merge_cf(handle, key, value(&mut self.rng)),
                _ => batch.put_cf(handle, key, value(&mut self.rng)),
            }
        }
        batch
    }

    fn write<D>(&mut self, who: &str, transaction: &Transaction<'_, D>) {
        let family = self.rng.usize(..2);
        match self.rng.u8(..20) {
            0 => self.log.see(format!("{who} batch"), text(transaction.get_writebatch().data())),
            1 => {
                let batch = self.batch();
                let call = format!("{who} rebuild {}", text(batch.data()));
                self.log.note(call, transaction.rebuild_from_writebatch(&batch));
            }
            2 => self.write_while_walking(who, transaction, family),
            _ => {
                let key = key(&mut self.rng);
                self.write_key(who, transaction, family, &key);
            }
        }
    }

    fn write_key<D>(&mut self, who: &str, to: &Transaction<'_, D>, family: usize, key: &str) {
        let (handle, value) = (&self.handles[family], value(&mut self.rng));
        let (call, outcome) = match self.rng.u8(..4) {
            0 => ("delete", to.delete_cf(handle, key)),
            1 => ("merge", to.merge_cf(handle, key, &value)),
            _ => ("put", to.put_cf(handle, key, &value)),
        };
        self.log.note(format!("{who} {call} {family}/{key} {value}"), outcome);
    }

    /// Forwards only: RocksDB loses its place if it turns round after a write.
    fn write_while_walking<D>(&mut self, who: &str, to: &Transaction<'_, D>, family: usize) {
        let mut iterator = to.raw_iterator_cf(&self.handles[family]);
        iterator.seek_to_first();
        while let Some(here) = iterator.key().map(text) {
            self.log.note(format!("{who} passes"), entry(&iterator));
            let elsewhere = key(&mut self.rng);
            match self.rng.u8(..8) {
                0 => self.write_key(who, to, family, &here),
                1 => self.write_key(who, to, family, &elsewhere),
                _ => {}
            }
            iterator.next();
        }
    }

    fn read<D>(&mut self, who: &str, transaction: &Transaction<'_, D>) {
        let (family, target) = (self.rng.usize(..2), key(&mut self.rng));
        let handle = &self.handles[family];
        let (snapshot, mut options) = (transaction.snapshot(), ReadOptions::default());
        let is_at_snapshot = self.rng.bool();
        if is_at_snapshot {
            options.set_snapshot(&snapshot);
        }
        let call = |name: &str| format!("{who} {name} {family}/{target} at {is_at_snapshot}");
        match self.rng.u8(..12) {
            0..2 => self.log.value(call("get"), transaction.get_cf_opt(handle, &target, &options)),
            2 => self.log.value(call("snapshot get"), snapshot.get_pinned_cf(handle, &target)),
            3..7 => {
                let exclusive = self.rng.bool() || !self.may_share_locks;
                let value = transaction.get_for_update_cf_opt(handle, &target, exclusive, &options);
                self.log.value(call(if exclusive { "lock" } else { "share" }), value);
            }
            7 => {
                let keys = [0, 1, 0, 1].map(|family| (&self.handles[family], key(&mut self.rng)));
                let values = transaction.multi_get_cf_opt(keys.clone(), &options);
                for ((_, key), value) in keys.iter().zip(values) {
                    self.log.value(call(&format!("multi get {key} for")), value);
                }
            }
            8 => self.scan(who, transaction),
            _ => {
                let bounds = bound(&mut options, FAMILIES[family] == "reversed", &mut self.rng);
                self.log.see(call("walk"), bounds);
                let mut iterator = transaction.raw_iterator_cf_opt(handle, options);
                wander(&mut iterator, &mut self.rng, self.log);
            }
        }
    }

    fn scan<D>(&mut self, who: &str, transaction: &Transaction<'_, D>) {
        for (handle, mode) in self.handles.iter().zip([IteratorMode::End, IteratorMode::Start]) {
            let rows = transaction.iterator_cf(handle, mode);
            let rows = rows.map(|row| row.map(|(key, value)| (text(key), text(value))));
            self.log.note(format!("{who} scan"), rows.collect::<Result<Vec<_>, _>>());
        }
    }
}
