/** The transfer protocols, by the names that `--protocol` takes. */
import type { AgentPort } from "../../nic/agent-port.js";
import { AgentMatcher } from "../matching/agent-matcher.js";
import { Streams } from "../rendezvous/streams.js";
import { auto } from "./auto.js";
import { onload } from "./onload.js";
import type { Protocol } from "./protocol.js";
import { rget } from "./rget.js";
import { rgetInterrupt } from "./rget-interrupt.js";
import { rput } from "./rput.js";
import { tupleq, tupleqNoCopy } from "./tupleq/tupleq.js";

export const PROTOCOLS = {
  auto,
  rput,
  rget,
  "rget-interrupt": rgetInterrupt,
  onload,
  tupleq,
  "tupleq-no-copy": tupleqNoCopy,
} satisfies Record<string, Protocol>;

export type ProtocolName = keyof typeof PROTOCOLS;

export const PROTOCOL_NAMES = Object.keys(PROTOCOLS) as ProtocolName[];

/** Sets up an agent to serve its ranks' point-to-point messages for one job. */
export function serveMessages(port: AgentPort, protocol: ProtocolName): void {
  const parts = { port, agentMatcher: new AgentMatcher(port), streams: new Streams(port) };
  PROTOCOLS[protocol].serve?.(parts);
}
