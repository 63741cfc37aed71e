/** Marks both ends of the runtime's own messages, on ranks and agents alike. */
import { Engine } from "../../collectives/engine/engine.js";
import { OffloadKind } from "../../collectives/offload/offloader.js";
import { Messenger } from "../../messaging/messenger.js";
import { MODULE_RECORD } from "../../modules/wire.js";
import { type Kind, NicKind } from "../../nic/kinds.js";
import { Port } from "../../nic/port.js";
import { kindOf, sourceOf } from "../../nic/record.js";
import { EventKind } from "../../observe/trace/layout.js";
import { NONE } from "../../observe/trace/model.js";
import type { Probes } from "./probes.js";

/** One step of a collective's schedule. */
const STEP = "step";

/** The other records that are worth an arrow. */
const RECORD_NAMES: Partial<Record<Kind, string>> = {
  [OffloadKind.Descriptor]: "descriptor",
  [OffloadKind.Completion]: "completion",
  [MODULE_RECORD]: "module packet",
  [NicKind.Access]: "access",
  [NicKind.Fetched]: "answer",
};
const NO_ENVELOPE = { context: 0, tag: NONE, bytes: NONE };

export function probeRuntimeMessages(probes: Probes): void {
  const { log } = probes;
  probes.before(Messenger.prototype, "send", (_, send) => {
    if (send.upperHeader !== null) log.mark(EventKind.Sent, STEP, send.destination, send);
  });
  // Only a `sendToMany` that does not decline gets this far, and it has not yet sent anything.
  let beginFanOut: (() => void) | undefined;
  probes.around(Messenger.prototype, "sendToMany", (proceed, _, [send, { destinations }]) => {
    beginFanOut = () => destinations.forEach((peer) => log.mark(EventKind.Sent, STEP, peer, send));
    const hasSent = proceed();
    beginFanOut = undefined;
    return hasSent;
  });
  probes.before(Port.prototype, "beginFanOut", () => beginFanOut?.());
  probes.before(Engine.prototype, "arrive", (_, message) =>
    log.mark(EventKind.Received, STEP, message.source, message),
  );

  probes.before(Port.prototype, "begin", (_, destination, kind) => {
    const name = RECORD_NAMES[kind];
    if (name !== undefined) log.mark(EventKind.Sent, name, destination, NO_ENVELOPE);
  });
  probes.before(Port.prototype, "handle", ({ memory: { i32 } }, record) => {
    const name = RECORD_NAMES[kindOf(i32, record)];
    if (name !== undefined) log.mark(EventKind.Received, name, sourceOf(i32, record), NO_ENVELOPE);
  });
}
