//! `get`, `scan`, `put` and `delete`.

use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal};
use std::time::SystemTime;

use indicatif::HumanBytes;
use serde_json::{Value, json};
use tidewal_engine::{Bounds, Cursor, Database, Family, Unmerged};
use tidewal_migrate::command::printable;
use tidewal_migrate::{Options, REVERSE_BYTEWISE};

use crate::args::{self, Entry, Table};
use crate::output::{self, Failure, Outcome, Report, json_line};
use crate::spelling::Spelling;

pub fn get(args: &args::Get) -> Outcome {
    let Entry { table, key: typed } = &args.entry;
    if args.raw && io::stdout().is_terminal() {
        return Err(Failure("--raw is not for a terminal: send it to a file or a pipe".into()));
    }
    let key = Spelling::of_keys(table).parse(typed)?;
    let open = Open::for_reading(table)?;
    let Some(stored) = open.find(&key)? else { return open.not_found(&key, typed) };
    if !args.raw {
        let (line, mut json) = open.show(&key, &stored)?;
        json["found"] = true.into();
        return Ok(Report::good(vec![line], json));
    }
    let Some(value) = stored.base.as_deref().filter(|_| stored.operands.is_empty()) else {
        let message = "the key has merge operands that only its program can fold: leave out --raw";
        return Err(Failure(message.into()));
    };
    let (value, _) = open.split_time(&key, value)?;
    output::print(|out| out.write_all(value)).map(|()| Report::printed())
}

pub fn scan(args: &args::Scan, is_json: bool) -> Outcome {
    let keys = Spelling::of_keys(&args.table);
    let parse = |typed: &Option<OsString>| typed.as_ref().map(|it| keys.parse(it)).transpose();
    let bounds = Bounds { lower: parse(&args.from)?, upper: parse(&args.to)? };
    let prefix = parse(&args.prefix)?.unwrap_or_default();
    let open = Open::for_reading(&args.table)?;
    let is_descending = open.is_descending()?;
    if let (Some(from), Some(to)) = (&bounds.lower, &bounds.upper)
        && from != to
        && (from > to) != is_descending
    {
        return Err(Failure("--from sorts after --to, even for --reverse: swap them".into()));
    }

    let mut cursor = open.database.cursor(&open.family, bounds, None);
    let step = if args.reverse { Cursor::move_prev } else { Cursor::move_next };
    // Going down, the keys with a prefix come just after the least bytes that exceed them all.
    let start = if is_descending == args.reverse { Some(prefix.clone()) } else { past(&prefix) };
    match (start.filter(|start| !start.is_empty()), args.reverse) {
        (None, false) => cursor.seek_first()?,
        (None, true) => cursor.seek_last()?,
        (Some(start), is_reverse) => {
            if is_reverse { cursor.seek_back(&start) } else { cursor.seek(&start) }?;
            if cursor.key() == Some(&start) && start != prefix {
                step(&mut cursor)?;
            }
        }
    }

    let mut left = args.limit.unwrap_or(u64::MAX);
    let mut is_first = true;
    let mut next_line = || -> Outcome<Option<String>> {
        if left > 0 && !std::mem::take(&mut is_first) {
            step(&mut cursor)?;
        }
        let key = cursor.key().filter(|key| left > 0 && key.starts_with(&prefix));
        let Some(key) = key.map(<[u8]>::to_vec) else { return Ok(None) };
        left -= 1;
        let stored = if args.keys_only { None } else { cursor.unmerged()? };
        Ok(Some(match stored.map(|stored| open.show(&key, &stored)).transpose()? {
            Some((_, json)) if is_json => json_line(&json),
            Some((value, _)) => format!("{} => {value}", keys.show(&key)),
            None if is_json => json_line(&json!({ "key": printable::hex(&key) })),
            None => keys.show(&key),
        }))
    };
    let mut failure = None;
    output::print(|out| {
        while let Some(line) = next_line().unwrap_or_else(|it| failure.replace(it).and(None)) {
            writeln!(out, "{line}")?;
        }
        Ok(())
    })?;
    failure.map_or(Ok(Report::printed()), Err)
}

/// The least bytes that exceed all that start with `prefix`, if any do.
fn past(prefix: &[u8]) -> Option<Vec<u8>> {
    let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
    Some([&prefix[..last], &[prefix[last] + 1]].concat())
}

pub fn put(args: &args::Put) -> Outcome {
    let Entry { table, key: typed } = &args.entry;
    let key = Spelling::of_keys(table).parse(typed)?;
    let mut value = match &args.value_file {
        Some(path) => std::fs::read(path).map_err(|it| format!("cannot read {path:?}: {it}"))?,
        None => Spelling::of_values(table).parse(args.value.as_deref().unwrap_or_default())?,
    };
    let len = value.len() as u64;
    if table.ttl {
        value.extend((SystemTime::UNIX_EPOCH.elapsed()?.as_secs() as u32).to_le_bytes());
    }
    let open = Open::for_writing(table)?;
    let is_replaced = open.has(&key)?;
    if !is_replaced && let Some(flag) = open.flag_for_twin(typed)? {
        let other = if flag == "--text" { "--key-hex" } else { "--text" };
        return Err(Failure(format!(
            "key {} is new, but {flag} would name one that exists: pass that, or {other} to add it",
            printable::key(&key)
        )));
    }
    open.database.put(&open.family, &key, &value)?;
    open.database.close()?;
    let verb = if is_replaced { "Replaced" } else { "Added" };
    let line = format!("{verb} key {}: {}.", printable::key(&key), HumanBytes(len));
    let json = json!({ "key": printable::hex(&key), "bytes": len, "replaced": is_replaced });
    Ok(Report::good(vec![line], json))
}

pub fn delete(Entry { table, key: typed }: &Entry) -> Outcome {
    let key = Spelling::of_keys(table).parse(typed)?;
    let open = Open::for_writing(table)?;
    if !open.has(&key)? {
        return open.not_found(&key, typed);
    }
    open.database.delete(&open.family, &key)?;
    open.database.close()?;
    let json = json!({ "key": printable::hex(&key), "found": true });
    Ok(Report::good(vec![format!("Deleted key {}.", printable::key(&key))], json))
}

/// One column family of an open database.
struct Open<'a> {
    table: &'a Table,
    family: Family,
    database: Database,
}

impl<'a> Open<'a> {
    fn for_reading(table: &'a Table) -> Outcome<Self> {
        Self::new(table, |options| tidewal_migrate::open_read_only(&table.database, options))
    }

    fn for_writing(table: &'a Table) -> Outcome<Self> {
        Self::new(table, |options| tidewal_migrate::open(&table.database, options))
    }

    fn new(
        table: &'a Table,
        open: impl FnOnce(&Options) -> tidewal_migrate::Result<Database>,
    ) -> Outcome<Self> {
        let mut options = Options::default();
        options.families.push(table.family.clone());
        let database = open(&options)?;
        let dropped = || tidewal_engine::Error::FamilyNotFound(table.family.clone());
        Ok(Self { table, family: database.family(&table.family).ok_or_else(dropped)?, database })
    }

    /// The command knows one comparator, so a family that is open has that or none.
    fn is_descending(&self) -> Outcome<bool> {
        let reversed = (self.table.family.clone(), Some(REVERSE_BYTEWISE.to_owned()));
        Ok(Database::list_comparators(&self.table.database)?.contains(&reversed))
    }

    fn has(&self, key: &[u8]) -> Outcome<bool> {
        Ok(self.database.exists(&self.family, key, None)?)
    }

    fn find(&self, key: &[u8]) -> Outcome<Option<Unmerged>> {
        let mut cursor = self.database.cursor(&self.family, Bounds::default(), None);
        cursor.seek(key)?;
        Ok(if cursor.key() == Some(key) { cursor.unmerged()? } else { None })
    }

    /// The flag under which what was typed would name another key, if that one exists.
    fn flag_for_twin(&self, typed: &OsStr) -> Outcome<Option<&'static str>> {
        let Some((twin, flag)) = Spelling::of_keys(self.table).other_reading(typed) else {
            return Ok(None);
        };
        Ok(self.has(&twin)?.then_some(flag))
    }

    /// Says so on standard error, where a script will not take it for a value.
    fn not_found(&self, key: &[u8], typed: &OsStr) -> Outcome {
        let hint = self.flag_for_twin(typed)?.map(|flag| format!(", but {flag} would find one"));
        let (name, shown) = (&self.table.family, printable::key(key));
        output::note(format!(
            "Column family {name:?} has no key {shown}{}.",
            hint.unwrap_or_default()
        ));
        let json = json!({ "key": printable::hex(key), "found": false });
        Ok(Report { lines: Vec::new(), json, is_good: false })
    }

    /// A value or an operand, and under `--ttl`, the Unix time that it ends in.
    fn split_time<'v>(&self, key: &[u8], stored: &'v [u8]) -> Outcome<(&'v [u8], Option<u32>)> {
        match stored.split_last_chunk() {
            _ if !self.table.ttl => Ok((stored, None)),
            Some((value, time)) => Ok((value, Some(u32::from_le_bytes(*time)))),
            None => Err(Failure(format!(
                "the value of key {} is too short to end in a write time: leave out --ttl",
                printable::key(key)
            ))),
        }
    }

    /// A key's data as text, and as JSON with the key.
    fn show(&self, key: &[u8], stored: &Unmerged) -> Outcome<(String, Value)> {
        let spelling = Spelling::of_values(self.table);
        let mut json = json!({ "key": printable::hex(key), "value": null });
        let (mut text, mut written) = ("(no value)".to_owned(), None);
        if let Some(base) = &stored.base {
            let value;
            (value, written) = self.split_time(key, base)?;
            (text, json["value"]) = (spelling.show(value), printable::hex(value).into());
        }
        let mut operands = Vec::new();
        for stored in &stored.operands {
            let operand;
            (operand, written) = self.split_time(key, stored)?;
            text += &format!(" merge {}", spelling.show(operand));
            operands.push(printable::hex(operand));
        }
        json["operands"] = operands.into();
        if let Some(time) = written {
            text += &format!(" (written at {time})");
            json["written"] = time.into();
        }
        Ok((text, json))
    }
}
