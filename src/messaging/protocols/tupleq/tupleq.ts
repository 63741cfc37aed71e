/**
 * TupleQ: a receive queue in the NIC for each (communicator, source, tag), so that taking the first
 * buffer of a queue is already MPI's matching, at any size. A message that finds its queue empty
 * waits at the sender's NIC, as a copy if it is small. A wildcard has no one queue, so its rank goes
 * back to matching for itself meanwhile. Koop et al., TupleQ, 2009, sections 5 and 7.
 */
import type { Protocol } from "../protocol.js";
import { readAndFinish } from "../rget.js";
import { TupleHost } from "./host.js";
import { TupleReceiver } from "./receiver.js";
import { TupleSender } from "./sender.js";
import { TupleWire } from "./wire.js";

export const tupleq: Protocol = {
  moveOnRank: readAndFinish,

  openQueues: (messenger, matcher) => new TupleHost(messenger, matcher),

  serve({ port, streams }) {
    const wire = new TupleWire(port);
    const sender = new TupleSender(port, wire, streams);
    new TupleReceiver(port, wire, streams).listen();
    port.detain = (record) => sender.hold(record);
    port.sharesReceiveQueue = true;
  },
};
