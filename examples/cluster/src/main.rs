//! Starts three nodes, kills the leader, and shows that no write is lost.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use cluster_example::client::{Client, retry};
use cluster_example::cluster::{Cluster, serve_as_child};
use cluster_example::types::Put;
use cluster_example::wire::{Request, Status};

const WRITES: u32 = 100;

#[tokio::main(worker_threads = 2)]
async fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    match &arguments[..] {
        [] => tokio::select! {
            shown = show() => shown,
            _ = tokio::signal::ctrl_c() => bail!("interrupted"),
        },
        [command, id, dir, parent] if command == "node" => {
            let id = id.to_string_lossy().parse().context("a node's id must be a number")?;
            let parent =
                parent.to_string_lossy().parse().context("a process id must be a number")?;
            serve_as_child(id, Path::new(dir), parent).await
        }
        _ => bail!("usage: cluster-example, with no arguments"),
    }
}

async fn show() -> Result<()> {
    let mut cluster = Cluster::found(&std::env::current_exe()?).await?;
    let mut client = cluster.client();
    write(&mut client, 0..WRITES).await?;
    let first = client.leader().await?;
    println!("Node {first} leads, and {WRITES} writes are acknowledged.");

    cluster.kill(first)?;
    println!("Killed node {first}.");
    write(&mut client, WRITES..2 * WRITES).await?;
    println!("Node {} leads, and {WRITES} more are acknowledged.", client.leader().await?);

    let (keys, values): (Vec<_>, Vec<_>) =
        (0..2 * WRITES).map(put).map(|put| (put.key, Some(put.value))).unzip();
    ensure!(client.get(keys.clone()).await? == values, "a write was lost");
    println!("Read all {} back.", keys.len());

    cluster.start(first)?;
    let status: Status = client.call(first, &Request::Status).await?;
    println!("Restarted node {first}, whose disk was at entry {}.", status.recovered.unwrap_or(0));
    let request = Request::GetLocal(keys);
    retry(async || {
        let held: Vec<Option<String>> = client.call(first, &request).await?;
        ensure!(held == values, "node {first} has not caught up");
        Ok(())
    })
    .await?;
    println!("It has caught up, and holds all {}.", values.len());
    Ok(())
}

fn put(number: u32) -> Put {
    Put { key: format!("key {number}"), value: format!("value {number}") }
}

async fn write(client: &mut Client, numbers: Range<u32>) -> Result<()> {
    for number in numbers {
        client.put(put(number)).await?;
    }
    Ok(())
}
