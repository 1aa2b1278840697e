//! What the database says of its publication, slot, tables and types.

use changes_common::{Column, Kind};
use penstock_sdk::{Error, Result};
use postgres_common::{identifier, literal};
use wire_common::Malformed;

use crate::config::{Autocreate, Config, Selection};
use crate::connection::Connection;
use crate::position::parse_position;

/// Types whose identifiers are below this are built in.
const FIRST_OWN_TYPE: u32 = 16384;

pub fn qualified(schema: &str, table: &str) -> String {
    format!("{}.{}", identifier(schema), identifier(table))
}

pub async fn ensure_publication(
    connection: &mut Connection,
    config: &Config,
    selection: &Selection,
) -> Result<()> {
    let name = &config.publication;
    if !connection
        .rows::<1>(&format!("SELECT 1 FROM pg_publication WHERE pubname = '{name}'"))
        .await?
        .is_empty()
    {
        return Ok(());
    }
    let tables = match config.autocreate {
        Autocreate::Disabled => {
            return Err(Error::bad_config(
                "publication.name",
                "there is no such publication; create it",
            ));
        }
        Autocreate::AllTables => "ALL TABLES".into(),
        Autocreate::Filtered => {
            let all = "SELECT schemaname, tablename FROM pg_tables WHERE schemaname NOT IN ('pg_catalog', 'information_schema')";
            let all = connection.rows(all).await?;
            let wanted = all.iter().filter(|[schema, table]| selection.admits(schema, table));
            let wanted: Vec<_> = wanted.map(|[schema, table]| qualified(schema, table)).collect();
            if wanted.is_empty() {
                return Err(Error::bad_config("table.include.list", "matches no table"));
            }
            format!("TABLE {}", wanted.join(", "))
        }
    };
    connection.rows::<0>(&format!("CREATE PUBLICATION \"{name}\" FOR {tables}")).await.map(drop)
}

/// How far the slot is confirmed, where it exists.
pub async fn slot_position(connection: &mut Connection, config: &Config) -> Result<Option<u64>> {
    let sql = format!(
        "SELECT confirmed_flush_lsn, plugin = 'pgoutput' AND database = current_database()
         FROM pg_replication_slots WHERE slot_name = '{}'",
        config.slot
    );
    match connection.rows(&sql).await?.pop() {
        None => Ok(None),
        Some([_, fits]) if fits != "t" => Err(Error::bad_config(
            "slot.name",
            "that slot is of another database or plugin; name another",
        )),
        Some([position, _]) => parse_position(&position)
            .map(Some)
            .ok_or_else(|| Error::unavailable("the slot is still being made")),
    }
}

/// With `for_snapshot`, the transaction under way then sees exactly what precedes the slot.
pub async fn create_slot(
    connection: &mut Connection,
    config: &Config,
    for_snapshot: bool,
) -> Result<u64> {
    let snapshot = if for_snapshot { "USE_SNAPSHOT" } else { "NOEXPORT_SNAPSHOT" };
    let created = connection
        .rows(&format!("CREATE_REPLICATION_SLOT \"{}\" LOGICAL pgoutput {snapshot}", config.slot))
        .await?;
    Ok(created.first().and_then(|[_, position]| parse_position(position)).ok_or(Malformed)?)
}

/// `relation` is a table's name, quoted, or its identifier.
pub async fn columns(connection: &mut Connection, relation: &str) -> Result<Vec<Column>> {
    let sql = format!(
        "SELECT attname, atttypid, atttypmod, EXISTS (
             SELECT FROM pg_constraint WHERE conrelid = attrelid AND contype = 'p' AND attnum = ANY (conkey))
         FROM pg_attribute
         WHERE attrelid = {}::regclass AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
         ORDER BY attnum",
        literal(relation)
    );
    let mut columns = Vec::new();
    for [name, id, modifier, is_key] in connection.rows(&sql).await? {
        let (id, modifier) = id.parse().ok().zip(modifier.parse().ok()).ok_or(Malformed)?;
        columns.push(Column {
            name,
            kind: kind(connection, id, modifier).await?,
            is_key: is_key == "t",
        });
    }
    Ok(columns)
}

/// Looks through domains and arrays.
pub async fn kind(connection: &mut Connection, mut id: u32, mut modifier: i32) -> Result<Kind> {
    let mut is_array = false;
    while built_in(id, modifier).is_none() || id >= FIRST_OWN_TYPE {
        let sql = format!(
            "SELECT greatest(typbasetype, typelem), typtypmod, typtype = 'd' FROM pg_type
             WHERE oid = {id} AND (typtype = 'd' OR typinput = 'array_in'::regproc AND typdelim = ',')"
        );
        let Some([inner, own_modifier, is_domain]) = connection.rows(&sql).await?.pop() else {
            break;
        };
        id = inner.parse().map_err(|_| Malformed)?;
        match is_domain == "t" {
            true => modifier = own_modifier.parse().map_err(|_| Malformed)?,
            false => is_array = true,
        }
    }
    let kind = built_in(id, modifier).unwrap_or(Kind::Text);
    Ok(if is_array { Kind::Array(kind.into()) } else { kind })
}

fn built_in(id: u32, modifier: i32) -> Option<Kind> {
    let in_millis = (0..=3).contains(&modifier);
    Some(match id {
        16 => Kind::Bool,
        17 => Kind::Hex,
        20 | 21 | 23 | 26 => Kind::Integer,
        25 | 114 | 1042 | 1043 | 2950 | 3802 => Kind::Text,
        700 => Kind::Single,
        701 => Kind::Double,
        1082 => Kind::Date,
        1083 => Kind::Time { in_millis },
        1114 => Kind::DateTime { in_millis },
        1184 => Kind::Instant,
        1700 => Kind::Decimal { has_fixed_scale: modifier >= 0 },
        _ => return None,
    })
}
