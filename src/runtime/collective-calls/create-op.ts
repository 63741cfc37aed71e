import { MAX_OPERATORS } from "../../collectives/call-header.js";
import { Collective } from "../../collectives/collective.js";
import type { UploadedOperator } from "../../collectives/combine.js";
import { MpiError } from "../../errors.js";
import { UploadedFunction } from "../../modules/uploaded-function.js";
import { badArgument, badCall, checkOptions } from "../arguments.js";
import type { Membership } from "../membership.js";
import { RuntimePurpose } from "../purposes.js";
import { checkedSource } from "../uploads.js";
import type { CreateOpOptions } from "./nic-op.js";

const MAX_QUOTED = 60;

/** What all ranks must agree on. */
interface Definition {
  source: string;
  commutative: boolean;
}

function quote(source: string, from = 0): string {
  const text = source.slice(from).replace(/\s+/g, " ");
  const end = text.length > MAX_QUOTED ? "..." : "";
  return `${from > 0 ? "..." : ""}${text.slice(0, MAX_QUOTED)}${end}`;
}

/** Compiles the operator here and on the agent, and returns once every rank has. */
export function createOperator(
  world: Membership,
  fn: unknown,
  options: CreateOpOptions | undefined,
): UploadedOperator {
  const { port, modules, operators, progress } = world.session;
  const caller = { name: "createOp", worldRank: port.self };
  const source = checkedSource(caller, "the operator", fn);
  checkOptions(caller, options, ["commutative"]);
  const { commutative = false } = options ?? {};
  if (typeof commutative !== "boolean") {
    throw badArgument(caller, "commutative", commutative, "true or false");
  }
  const key = `${commutative} ${source}`;
  let operator = operators.get(key);
  if (operator === undefined && operators.size === MAX_OPERATORS) {
    throw badCall(caller, `a job can have at most ${MAX_OPERATORS} different operators`);
  }

  requireSameAsFirst(world, { source, commutative });
  if (operator === undefined) {
    const { name } = fn as { name: string };
    const label = `the operator ${name ? `"${name}"` : quote(source)}`;
    const number = operators.size + 1;
    // Ranks run the same compiled source as agents, so a mistake shows wherever a call is placed.
    const combine = new UploadedFunction(port, source, label).run;
    operators.set(key, (operator = { key, number, commutative, combine }));
    if (port.self === port.topology.firstRank(port.thread.node)) {
      progress.activity = { describe: () => ({ call: "createOp()", peers: [] }) };
      modules.uploadOperator({ source, label, number });
    }
  }
  runCollective(world, Collective.barrier, undefined);
  return operator;
}

function runCollective(world: Membership, collective: Collective, data: unknown): unknown {
  return world.collectives.run(
    collective,
    data,
    "sum",
    0,
    undefined,
    undefined,
    RuntimePurpose.createOp,
  );
}

function requireSameAsFirst(world: Membership, mine: Definition): void {
  const first = runCollective(world, Collective.bcast, mine) as Definition;
  if (first.source === mine.source && first.commutative === mine.commutative) return;
  let alike = 0;
  while (alike < mine.source.length && first.source[alike] === mine.source[alike]) alike++;
  const describe = ({ source, commutative }: Definition): string =>
    first.source === mine.source
      ? `commutative: ${commutative}`
      : quote(source, Math.max(0, alike - MAX_QUOTED / 2));
  const { rank } = world.comm;
  const message = `ranks disagree in createOp: rank 0 gave ${describe(first)}, but rank ${rank} gave ${describe(mine)}`;
  world.session.supervisor.fail(new MpiError("ERR_MPI_MISMATCH", message));
}
