/** The work of `mpi.createOp`, which uploads a program's reduction operator to the agents. */
import { MAX_OPERATORS } from "../../collectives/call-header.js";
import { Collective } from "../../collectives/collective.js";
import { ELEMENTWISE, MAX_WIDTH, type UploadedOperator } from "../../collectives/combine.js";
import { MpiError } from "../../errors.js";
import { UploadedFunction } from "../../modules/uploaded-function.js";
import { badArgument, badCall, checkOptions, isWholeUpTo } from "../arguments.js";
import type { Membership } from "../membership.js";
import { RuntimePurpose } from "../purposes.js";
import { checkedSource } from "../uploads.js";
import type { WideOpOptions } from "./nic-op.js";

/** How many characters of an operator's source an error message quotes. */
const MAX_QUOTED = 60;

/** The definition of an operator, on which all ranks must agree. */
interface Definition {
  source: string;
  commutative: boolean;
  width: number;
}

function quote(source: string, from = 0): string {
  const text = source.slice(from).replace(/\s+/g, " ");
  const end = text.length > MAX_QUOTED ? "..." : "";
  return `${from > 0 ? "..." : ""}${text.slice(0, MAX_QUOTED)}${end}`;
}

/**
 * Collective. Compiles the operator on this rank and on its node's agent, and returns once every
 * rank has done so. A definition that the job has seen before gives the same operator again.
 */
export function createOperator(
  world: Membership,
  fn: unknown,
  options: Partial<WideOpOptions> | undefined,
): UploadedOperator {
  const { port, modules, operators, progress } = world.session;
  const caller = { name: "createOp", worldRank: port.self };
  const source = checkedSource(caller, "the operator", fn);
  checkOptions(caller, options, ["commutative", "width"]);
  const { commutative = false, width = ELEMENTWISE } = options ?? {};
  if (typeof commutative !== "boolean") {
    throw badArgument(caller, "commutative", commutative, "true or false");
  }
  if (options?.width !== undefined && (width === ELEMENTWISE || !isWholeUpTo(width, MAX_WIDTH)))
    throw badArgument(caller, "width", width, `a whole number from 1 to ${MAX_WIDTH}`);
  const key = `${commutative} ${width} ${source}`;
  let operator = operators.get(key);
  if (operator === undefined && operators.size === MAX_OPERATORS) {
    throw badCall(caller, `a job can have at most ${MAX_OPERATORS} different operators`);
  }

  requireSameAsFirst(world, { source, commutative, width });
  if (operator === undefined) {
    const { name } = fn as { name: string };
    const label = `the operator ${name ? `"${name}"` : quote(source)}`;
    const number = operators.size + 1;
    // Ranks run the function as compiled from its source, just as agents do. A mistake such as
    // using an outer variable therefore shows whether or not the collective is offloaded.
    const combine = new UploadedFunction(port, source, label).run;
    operators.set(key, (operator = { key, number, commutative, combine, width }));
    if (port.self === port.topology.firstRank(port.thread.node)) {
      progress.activity = { describe: () => ({ call: "createOp()", peers: [] }) };
      modules.uploadOperator({ source, label, number, width });
    }
  }
  runCollective(world, Collective.barrier, undefined);
  return operator;
}

function runCollective(world: Membership, collective: Collective, data: unknown): unknown {
  return world.collectives.runFor(RuntimePurpose.createOp, collective, data);
}

/** Fails the job if this rank's definition is not rank 0's, and quotes where the two differ. */
function requireSameAsFirst(world: Membership, mine: Definition): void {
  const first = runCollective(world, Collective.bcast, mine) as Definition;
  const isSameWidth = first.width === mine.width;
  if (first.source === mine.source && first.commutative === mine.commutative && isSameWidth) return;
  let alike = 0;
  while (alike < mine.source.length && first.source[alike] === mine.source[alike]) alike++;
  const describe = ({ source, commutative, width }: Definition): string => {
    if (first.source !== mine.source) return quote(source, Math.max(0, alike - MAX_QUOTED / 2));
    if (isSameWidth) return `commutative: ${commutative}`;
    return width === ELEMENTWISE ? "no width" : `width: ${width}`;
  };
  const { rank } = world.comm;
  const message = `ranks disagree in createOp: rank 0 gave ${describe(first)}, but rank ${rank} gave ${describe(mine)}`;
  world.session.supervisor.fail(new MpiError("ERR_MPI_MISMATCH", message));
}
