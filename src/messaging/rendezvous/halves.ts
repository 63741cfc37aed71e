/**
 * A copy between two ranks' node memory, of which each makes half. The sender of a blocking send has
 * nothing else to do, and two cores copy nearly twice as fast as one.
 */
import { Traffic } from "../../fabric/traffic.js";
import { alignUp, CACHE_LINE, KIB } from "../../memory/layout.js";
import type { Port } from "../../nic/port.js";
import type { Message, TransferEnd } from "../message.js";
import { ctsSenderFor } from "./push.js";

/** Below this, the two more messages cost more than half the copy. */
const MIN_BYTES = 256 * KIB;

/** For a payload in this node's memory. A sender that has gone to sleep would join in too late. */
export function canHalve(port: Port, message: Message, sink: TransferEnd): boolean {
  const { bytes, traffic, source, isList } = message;
  if (bytes < MIN_BYTES || traffic !== Traffic.Blocking || source === port.self) return false;
  if (isList || sink.isList || sink.array !== null) return false;
  return port.bell.awakeCount.everyoneHasACore && port.writerTo(source).bell.isAwake;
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
