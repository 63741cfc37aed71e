/** An agent's spans: one for each record that it handles, and each timer that rings. */
import { readCallHeader, type CallHeader } from "../../collectives/call-header.js";
import { Collective } from "../../collectives/collective.js";
import { Engine } from "../../collectives/engine/engine.js";
import { ALGORITHMS } from "../../collectives/registry.js";
import { MODULE_RECORD, ModuleTopic, read } from "../../modules/wire.js";
import { AgentPort } from "../../nic/agent-port.js";
import { Alarms } from "../../nic/alarms.js";
import { nameOfKind, NicKind } from "../../nic/kinds.js";
import { readAccess, AccessVerb } from "../../nic/one-sided/access.js";
import { destinationOf, kindOf, lengthOf, sourceOf } from "../../nic/record.js";
import type { LogPlace } from "../../observe/trace/layout.js";
import type { Log } from "../../observe/trace/log.js";
import { NONE } from "../../observe/trace/model.js";
import { probeRuntimeMessages } from "./message-probes.js";
import { Probes } from "./probes.js";

const MODULE_WORK: Partial<Record<ModuleTopic, string>> = {
  [ModuleTopic.UploadModule]: "compile module",
  [ModuleTopic.UploadOperator]: "compile operator",
  [ModuleTopic.Remove]: "remove module",
  [ModuleTopic.Packet]: "run module",
};

/** "WindowAck" as "window ack". */
function inWords(identifier: string): string {
  return identifier.replace(/\B[A-Z]/g, " $&").toLowerCase();
}

function beginHandling(log: Log, port: AgentPort, record: number): void {
  const { i32, u32 } = port.memory;
  const kind = kindOf(i32, record);
  const kindName = nameOfKind(kind);
  const destination = destinationOf(i32, record);
  // A record that comes on a connection does not say who sent it.
  const source = destination < 0 ? NONE : sourceOf(i32, record);
  if (destination !== port.self && kind !== NicKind.FanOut) {
    log.begin("relay");
    log.setDetail(kindName);
    log.describe(source, NONE, lengthOf(i32, record));
  } else if (kind === MODULE_RECORD) {
    const { topic, name, tag, bytes } = read(port, record);
    log.begin(MODULE_WORK[topic] ?? "deliver");
    log.setDetail(name);
    log.describe(source, topic === ModuleTopic.Packet ? tag : NONE, bytes);
  } else if (kind === NicKind.Access) {
    const { verb, bytes } = readAccess(u32, record);
    log.begin(inWords(AccessVerb[verb] ?? kindName));
    log.describe(source, NONE, bytes);
  } else {
    log.begin(kindName);
    log.describe(source, NONE, NONE);
  }
}

export function probeAgent(place: LogPlace): Probes {
  const probes = new Probes(place);
  const { log } = probes;
  let port: AgentPort | undefined;
  probeRuntimeMessages(probes);
  probes.around(AgentPort.prototype, "handle", (proceed, self, [record]) => {
    if (log.isInSpan) return proceed();
    beginHandling(log, (port = self), record);
    proceed();
    return log.end();
  });

  // A descriptor or a message turns out to be work on a collective.
  const nameAfter = ({ collective, algorithm }: CallHeader): void => {
    log.rename(Collective[collective]);
    log.setDetail(ALGORITHMS[algorithm].name);
  };
  probes.before(Engine.prototype, "post", (_, __, { callHeader }) => nameAfter(callHeader));
  probes.before(Engine.prototype, "arrive", (_, { upperHeader }) => {
    if (port !== undefined) nameAfter(readCallHeader(port.memory, upperHeader));
  });

  // Two kinds of work begin with no record. `proceed` passes on the arguments as changed here.
  probes.around(Alarms.prototype, "create", (proceed, _, args) => {
    const [ring] = args;
    args[0] = () => probes.span("timer", ring);
    return proceed();
  });
  probes.around(AgentPort.prototype, "rdma", (proceed, _, args) => {
    const [, done] = args;
    args[1] = () => probes.span("rdma done", done);
    return proceed();
  });
  return probes;
}
