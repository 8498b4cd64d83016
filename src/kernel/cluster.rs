//! Reordering a listing so that plain arithmetic forms few and long stretches, which fuse well.

use super::lower::{Listing, Operation};
use super::script::Code;

/// Within each piece between jumps, whatever is not plain moves as early as it can with what it
/// needs, and all else follows in its old order.
pub(super) fn cluster(listing: &mut Listing) {
    let is_boundary = |operation: &Operation| {
        matches!(
            operation.code,
            Code::Lookup | Code::Mend | Code::StartLoop | Code::TestLoop | Code::EndLoop
        )
    };
    // In which round each value is ready, and by which it is needed. Plain operations take the even
    // rounds and the others the odd ones.
    let (mut ready, mut needed) =
        (vec![0; listing.values.len()], vec![usize::MAX; listing.values.len()]);
    for piece in listing.operations.split_mut(is_boundary) {
        let round = |operation: &Operation, ready: &[usize]| {
            let earliest = operation.args.iter().map(|arg| ready[*arg]).max().unwrap_or(0);
            if operation.code.is_plain() { earliest.next_multiple_of(2) } else { earliest | 1 }
        };
        for operation in piece.iter() {
            if let Some(to) = operation.to {
                ready[to] = round(operation, &ready);
            }
        }
        let mut rounds = Vec::with_capacity(piece.len());
        for operation in piece.iter().rev() {
            // What has no result acts on the outside, and stays at the end. So does a loop's update
            // of its slots, which nothing in the piece reads afterwards.
            let own = match operation.to {
                None => usize::MAX,
                Some(to) if operation.code.is_plain() => needed[to] & !1,
                Some(to) => ready[to],
            };
            operation.args.iter().for_each(|arg| needed[*arg] = needed[*arg].min(own));
            rounds.push(own);
        }
        for value in piece.iter().flat_map(|operation| operation.args.iter().chain(&operation.to)) {
            (ready[*value], needed[*value]) = (0, usize::MAX);
        }
        let mut sorted: Vec<(usize, Operation)> =
            rounds.into_iter().rev().zip(piece.iter().cloned()).collect();
        sorted.sort_by_key(|(round, _)| *round);
        piece.iter_mut().zip(sorted).for_each(|(slot, (_, operation))| *slot = operation);
    }
}
