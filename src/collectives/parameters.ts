/**
 * An algorithm's tunable parameters, which a program sets as in "nic-forward:lambda=3".
 *
 * A *tuning* packs the values of an algorithm's parameters into one number, which travels in the
 * call header as a float64. Each has one digit: 0 for the default, and otherwise the value plus 1.
 * A digit's base is its parameter's largest value plus 2. The bases' product must be below 2^53.
 */

export interface Parameter {
  readonly name: string;
  readonly meaning: string;
  /** The smallest and largest values that a program may set. `max` defaults to `MAX_VALUE`. */
  readonly min: number;
  readonly max?: number;
  readonly default: number;
}

export const DEFAULT_TUNING = 0;
export const MAX_VALUE = 2048;

function baseOf({ max = MAX_VALUE }: Parameter): number {
  return max + 2;
}

/** Extracts the value of `parameter`, which is one of `parameters`, from a tuning. */
export function valueOf(
  parameters: readonly Parameter[],
  tuning: number,
  parameter: Parameter,
): number {
  let rest = tuning;
  for (let i = 0; i < parameters.indexOf(parameter); i++)
    rest = Math.floor(rest / baseOf(parameters[i]));
  const digit = rest % baseOf(parameter);
  return digit === 0 ? parameter.default : digit - 1;
}

/** Parses settings such as "lambda=3". Returns a tuning, or a string that says what is wrong. */
export function parseTuning(
  parameters: readonly Parameter[],
  settings: readonly string[],
): number | string {
  const digits = parameters.map(() => 0);
  for (const setting of settings) {
    const [, name, text] = /^([^=]*)=?(.*)$/s.exec(setting) ?? [];
    const index = parameters.findIndex((parameter) => parameter.name === name);
    if (index < 0) {
      const names = parameters.map((parameter) => parameter.name).join(", ");
      return `it has no parameter "${name}"${names === "" ? ", nor any other" : `, only ${names}`}`;
    }
    const { min, max = MAX_VALUE, default: usual } = parameters[index];
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (!(value >= min && value <= max)) {
      return `its ${name} must be a whole number from ${min} to ${max}`;
    }
    digits[index] = value === usual ? 0 : value + 1;
  }
  return digits.reduceRight((rest, digit, i) => rest * baseOf(parameters[i]) + digit, 0);
}
