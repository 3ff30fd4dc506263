//! How openraft reaches the other nodes.

use std::io;

use openraft::error::{Fatal, RPCError, RaftError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::RPCOption;
use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, VoteRequest, VoteResponse,
};
use openraft::{BasicNode, RaftNetwork, RaftNetworkFactory, Snapshot, Vote};

use crate::types::Types;
use crate::wire::{Caller, Request};

type Reply<T> = Result<T, RPCError<u64, BasicNode, RaftError<u64>>>;

pub(crate) struct Peers;

impl RaftNetworkFactory<Types> for Peers {
    type Network = Caller;

    async fn new_client(&mut self, _: u64, node: &BasicNode) -> Caller {
        Caller::new(node)
    }
}

/// After this error openraft pauses, and tries again.
fn unreachable(error: io::Error) -> Unreachable {
    Unreachable::new(&error)
}

impl RaftNetwork<Types> for Caller {
    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Reply<AppendEntriesResponse<u64>> {
        Ok(self.call(&Request::Append(request)).await.map_err(unreachable)?)
    }

    async fn vote(&mut self, request: VoteRequest<u64>, _: RPCOption) -> Reply<VoteResponse<u64>> {
        Ok(self.call(&Request::Vote(request)).await.map_err(unreachable)?)
    }

    async fn full_snapshot(
        &mut self,
        vote: Vote<u64>,
        Snapshot { meta, snapshot }: Snapshot<Types>,
        cancel: impl Future<Output = ReplicationClosed> + Send + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<u64>, StreamingError<Types, Fatal<u64>>> {
        let send =
            async { self.call(&Request::Snapshot(vote, meta, snapshot.read().await?)).await };
        tokio::select! {
            reply = send => Ok(reply.map_err(unreachable)?),
            closed = cancel => Err(closed.into()),
        }
    }
}
