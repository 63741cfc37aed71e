/**
 * A rendezvous within a node in which the receiver copies the first half of the payload and the
 * sender the second. The sender of a blocking send has nothing else to do, and two cores copy
 * nearly twice as fast as one.
 */
import { Traffic } from "../../fabric/traffic.js";
import { alignUp, CACHE_LINE, KIB } from "../../memory/layout.js";
import type { Port } from "../../nic/port.js";
import type { Message, TransferEnd } from "../message.js";
import { ctsSenderFor } from "./push.js";

/** For a shorter payload, the two extra control messages cost more than half of the copy. */
const MIN_BYTES = 256 * KIB;

/**
 * Returns whether the sender should share the copy of a payload, which must be in this node's
 * memory. A sender that is asleep would join in too late.
 */
export function canHalve(port: Port, message: Message, sink: TransferEnd): boolean {
  const { bytes, traffic, source, isList } = message;
  if (bytes < MIN_BYTES || traffic !== Traffic.Blocking || source === port.self) return false;
  if (isList || sink.isList || sink.array !== null) return false;
  return port.bell.awakeCount.everyoneHasACore && port.bellOf(source).isAwake;
}

export function copyInHalves(
  port: Port,
  message: Message,
  sink: TransferEnd,
  finished: () => void,
): void {
  const { bytes, address, source, token } = message;
  const half = alignUp(bytes / 2, CACHE_LINE);
  ctsSenderFor(port, message)(half, bytes - half, sink.address + half, () => {
    port.signal(source, token);
    finished();
  });
  port.memory.copy(sink.address, address, half);
}
