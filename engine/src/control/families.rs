//! Creates and drops column families.
//!
//! The control file is the authority: a change happens when it is committed, and only then can
//! writers see it. Its log record marks its place in history, and replay passes over it.

use std::sync::Arc;

use super::Store;
use crate::log::{Record, RecordKind};
use crate::table::Table;
use crate::{DEFAULT_FAMILY, Error, FamilyOptions, MAX_KEY_LEN, Result};

pub(super) fn check_name(name: &str) -> Result<()> {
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
    let comparator = table.order.name().unwrap_or_default().as_bytes();
    table.write(&Record::new(RecordKind::CreateFamily, table.id, table.name.as_bytes(), comparator))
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
