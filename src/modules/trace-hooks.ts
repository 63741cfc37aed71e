/** The tracing hook for an agent's work on modules. */
import { NONE } from "../observe/trace/model.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { type Arrival, ModuleTopic } from "./wire.js";

const SPAN_NAMES: Partial<Record<ModuleTopic, string>> = {
  [ModuleTopic.UploadModule]: "compile module",
  [ModuleTopic.UploadOperator]: "compile operator",
  [ModuleTopic.Remove]: "remove module",
  [ModuleTopic.Packet]: "run module",
};

/** Names the span of a module record that the endpoint `sender` has sent to this agent. */
export function traceModuleRecord(tracer: Tracer, sender: number, arrival: Arrival): void {
  if (!tracer.isOutermost) return;
  const { log } = tracer;
  const { topic, name, tag, bytes } = arrival;
  log.rename(SPAN_NAMES[topic] ?? "deliver");
  log.setDetail(name);
  log.describe(sender, topic === ModuleTopic.Packet ? tag : NONE, bytes);
}
