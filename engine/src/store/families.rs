//! Creates and drops column families.
//!
//! The control file is the authority: a change happens when it is committed, and only then can
//! writers see it. Its log record marks its place in history, and replay passes over it.

use std::sync::Arc;

use super::Store;
use crate::base::codec::put_optional;
use crate::log::{Record, RecordKind};
use crate::table::{PREPARED_FAMILY, PREPARED_FAMILY_NAME, Table};
use crate::{DEFAULT_FAMILY, Error, FamilyOptions, MAX_KEY_LEN, Result};

pub(super) fn check_name(name: &str) -> Result<()> {
    if name == PREPARED_FAMILY_NAME {
        return Err(Error::InvalidArgument(format!("the column family name {name:?} is reserved")));
    }
    if name.len() > MAX_KEY_LEN {
        let message = format!(
            "a column family name of {} bytes is over the limit of {MAX_KEY_LEN}",
            name.len()
        );
        return Err(Error::InvalidArgument(message));
    }
    Ok(())
}

pub(super) fn log_creation(table: &Table) -> Result<()> {
    let mut order = Vec::new();
    put_optional(&mut order, table.order.name().map(str::as_bytes));
    table.write(&Record::new(RecordKind::CreateFamily, table.id, table.name.as_bytes(), &order))
}

impl Store {
    /// Creates all of the families or none, and returns them.
    pub(crate) fn create_families(
        &self,
        wanted: Vec<(String, FamilyOptions)>,
    ) -> Result<Vec<Arc<Table>>> {
        let mut control = self.control.lock();
        let mut tables = self.catalog.live().0.clone();
        let existing = tables.len();
        for (name, options) in wanted {
            check_name(&name)?;
            if tables.iter().any(|table| table.name == name) {
                return Err(Error::FamilyExists(name));
            }
            let id = control.next_family;
            let exhausted =
                || Error::InvalidArgument("every column family id has been used".into());
            control.next_family = id.checked_add(1).ok_or_else(exhausted)?;
            let table = Table::open(&self.context, id, name, options, Vec::new())?;
            log_creation(&table)?;
            tables.push(table);
        }
        self.commit_tables(&mut control, &tables, &[])?;
        let created = tables[existing..].to_vec();
        self.catalog.replace(tables);
        Ok(created)
    }

    /// The table of prepared transactions, which this creates if there is none.
    pub(crate) fn prepared_table(&self) -> Result<Arc<Table>> {
        let existing = || self.catalog.live().get(PREPARED_FAMILY).cloned();
        if let Some(table) = existing() {
            return Ok(table);
        }
        let mut control = self.control.lock();
        if let Some(table) = existing() {
            return Ok(table);
        }
        let (name, options) = (PREPARED_FAMILY_NAME.into(), FamilyOptions::default());
        let table = Table::open(&self.context, PREPARED_FAMILY, name, options, Vec::new())?;
        log_creation(&table)?;
        let tables = [&self.catalog.live().0[..], std::slice::from_ref(&table)].concat();
        self.commit_tables(&mut control, &tables, &[])?;
        self.catalog.replace(tables);
        Ok(table)
    }

    pub(crate) fn drop_family(&self, table: &Table) -> Result<()> {
        if table.name == DEFAULT_FAMILY {
            return Err(Error::InvalidArgument(
                "the default column family cannot be dropped".into(),
            ));
        }
        let mut control = self.control.lock();
        let mut tables = self.catalog.live().0.clone();
        let index = tables.iter().position(|live| live.id == table.id);
        tables.remove(index.ok_or(Error::UnknownFamilyId(table.id))?);
        table.write(&Record::new(RecordKind::DropFamily, table.id, &[], &[]))?;
        self.commit_tables(&mut control, &tables, &[])?;
        self.catalog.replace(tables);
        Ok(())
    }
}
