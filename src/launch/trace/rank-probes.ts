/** What a rank's calls turn out to do: their peers, sizes and algorithms, and their traffic. */
import type { Call } from "../../collectives/call.js";
import { Collective, SHAPES } from "../../collectives/collective.js";
import { CollectiveContext } from "../../collectives/collective-context.js";
import { Dispatcher } from "../../collectives/dispatcher.js";
import { FOR_PROGRAM } from "../../collectives/purposes.js";
import { ALGORITHMS } from "../../collectives/registry.js";
import { sizeOf } from "../../memory/elements.js";
import { Matcher } from "../../messaging/matching/matcher.js";
import { ANY, Receive } from "../../messaging/matching/receive.js";
import { Messenger } from "../../messaging/messenger.js";
import { ModuleClient } from "../../modules/client.js";
import { widthOf } from "../../nic/one-sided/access.js";
import type { Accessor } from "../../nic/one-sided/accessor.js";
import { LocalAccessor } from "../../nic/one-sided/local-accessor.js";
import { RemoteAccessor } from "../../nic/one-sided/remote-accessor.js";
import { EventKind, type LogPlace } from "../../observe/trace/layout.js";
import type { Log } from "../../observe/trace/log.js";
import { MESSAGE, NONE } from "../../observe/trace/model.js";
import { ExpressCalls } from "../../runtime/point-to-point/express-calls.js";
import { Control } from "../pool/control.js";
import { CallProbes } from "./call-probes.js";
import { probeRuntimeMessages } from "./message-probes.js";
import { Probes } from "./probes.js";

export function probeRank(place: LogPlace): Probes {
  const probes = new Probes(place);
  probeRuntimeMessages(probes);
  probeMessages(probes);
  probeCollectives(probes, CallProbes.install(probes));
  probeAccesses(probes, LocalAccessor.prototype);
  probeAccesses(probes, RemoteAccessor.prototype);
  probes.before(Control.prototype, "countFinished", () => probes.log.finish());
  return probes;
}

function probeMessages(probes: Probes): void {
  const { log } = probes;
  // The short cut never says which tag it received. It may always decline, so here it does.
  probes.around(ExpressCalls.prototype, "trySend", () => false);
  probes.around(ExpressCalls.prototype, "tryRecv", () => undefined);

  /** Whether the span is a call for one message, and not a collective that is made of them. */
  const isAbout = (calls: RegExp): boolean => calls.test(log.spanName);
  probes.before(Messenger.prototype, "send", (_, send) => {
    if (send.upperHeader !== null) return;
    if (isAbout(/^i?s?send(recv)?$/)) log.describe(send.destination, send.tag, send.bytes);
    log.countTraffic("messages", send.destination, send.bytes);
    log.mark(EventKind.Sent, MESSAGE, send.destination, send);
  });
  probes.before(Matcher.prototype, "post", (_, { source, tag }) => {
    if (isAbout(/^i?recv/))
      log.describe(source === ANY ? NONE : source, tag === ANY ? NONE : tag, NONE);
  });
  probes.before(Receive.prototype, "match", (receive, message) => {
    // Only the receive of a blocking call has no listener.
    if (isAbout(/^recv/) && receive.onDone === null)
      log.describe(message.source, message.tag, message.bytes);
    // What a module delivers was never sent by a rank, and has had its arrow from the agent.
    if (message.release === null) log.mark(EventKind.Received, MESSAGE, message.source, message);
  });
  probes.before(ModuleClient.prototype, "send", (_, __, rank, tag, { array }) => {
    if (!isAbout(/^nic\.send$/)) return;
    log.describe(rank, tag, sizeOf(array));
    log.countTraffic("messages", rank, sizeOf(array));
  });
}

function probeCollectives(probes: Probes, calls: CallProbes): void {
  const { log } = probes;
  /** The spans of non-blocking calls. A rank may learn the algorithm from the root, much later. */
  const events = new WeakMap<Call, number>();
  // Every call comes here, also one that is repeated with no look at its arguments.
  probes.before(CollectiveContext.prototype, "enter", (comm, call, algorithm) => {
    if (call.purpose !== FOR_PROGRAM) return;
    const root = SHAPES[call.collective].rooted ? comm.worldRanks[call.root] : NONE;
    log.describe(root, NONE, call.input === undefined ? NONE : sizeOf(call.input));
    log.setDetail(ALGORITHMS[algorithm].name);
    countShares(log, comm, call);
    if (!call.blocking) calls.onEnd = (event) => events.set(call, event);
  });
  // The one place that hears the final choice is private. The type still follows the method.
  const dispatcher = Dispatcher.prototype as unknown as { count: Dispatcher["count"] };
  probes.before(dispatcher, "count", (_, call, { name }) => {
    const event = events.get(call);
    if (event !== undefined) log.amendDetail(event, name);
    else if (call.purpose === FOR_PROGRAM) log.setDetail(name);
  });
}

/** How much of this rank's data is meant for each other rank, whichever way it may travel. */
function countShares(log: Log, { rank, size, worldRanks }: CollectiveContext, call: Call): void {
  const { collective, input, counts, root } = call;
  const { gives, takes } = SHAPES[collective];
  const blocks = gives(rank, root, size);
  if (input === undefined || blocks === 0) return;
  const isPrefix = collective === Collective.scan || collective === Collective.exscan;
  const shares = counts?.length === size ? counts : undefined;
  for (let peer = isPrefix ? rank : 0; peer < size; peer++) {
    if (peer === rank || takes(peer, root, size) === 0) continue;
    const length = shares?.[peer] ?? input.length / blocks;
    log.countTraffic("collectives", worldRanks[peer], length * input.BYTES_PER_ELEMENT);
  }
}

function probeAccesses(probes: Probes, accessor: Accessor): void {
  const { log } = probes;
  const count = (rank: number, bytes: number): void => {
    // Locks are made of accesses too, but those are not the program's.
    if (/^lock\.|lock$/.test(log.spanName)) return;
    log.describe(rank, NONE, bytes);
    log.countTraffic("one-sided", rank, bytes);
  };
  probes.before(accessor, "put", (_, { rank }, __, array) => count(rank, sizeOf(array)));
  probes.before(accessor, "get", (_, { rank }, __, array) => count(rank, sizeOf(array)));
  probes.before(accessor, "accumulate", (_, { rank }, __, array) => count(rank, sizeOf(array)));
  probes.before(accessor, "atomic", (_, { rank, element }) => count(rank, widthOf(element)));
}
