/**
 * The TupleQ protocol. The NIC has a receive queue for each *tuple* of communicator, source and
 * tag, so taking the first buffer of a queue is already MPI's matching, for a message of any size.
 * A message that finds its queue empty waits at the sender's NIC. A wildcard receive belongs to no
 * one queue, so its rank matches for itself while one is pending. The design is from Koop et al.,
 * TupleQ, 2009, sections 5 and 7.
 *
 * host.ts is the receiving rank's side, receiver.ts and sender.ts are the two agents' sides, and
 * wire.ts has the records that they exchange.
 */
import type { Protocol } from "../protocol.js";
import { readAndFinish } from "../rget.js";
import { TupleHost } from "./host.js";
import { TupleReceiver } from "./receiver.js";
import { TupleSender } from "./sender.js";
import { TupleWire } from "./wire.js";

/** The paper's TupleQ-copy, which copies a short message so that its send need not wait. */
export const tupleq: Protocol = {
  staysInPlace: (send) => send.synchronous,

  moveOnRank: readAndFinish,

  openQueues: (messenger, matcher) => new TupleHost(messenger, matcher),

  serve({ port, streams }) {
    const wire = new TupleWire(port);
    const sender = new TupleSender(port, wire, streams);
    new TupleReceiver(port, wire, streams).listen();
    port.interceptOutgoing = (record) => sender.hold(record);
    port.sharesReceiveQueue = true;
  },
};

/** The paper's own form, in which even a short send from node memory waits for its receive. */
export const tupleqNoCopy: Protocol = { ...tupleq, staysInPlace: () => true };
