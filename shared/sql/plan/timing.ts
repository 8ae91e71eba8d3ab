import type { FixedWindow } from '../../query/windows.js';
import type { Bucket, Expr, Instant, Timing } from '../expressions/expression.js';
import type { TimeColumn } from '../tables/layout.js';

const isInstant = (timing: Timing | undefined): timing is Instant => timing !== undefined && 'column' in timing;

/** How a value follows from the times that travel with its row, if it does. */
export function timingOf(expr: Expr, times: readonly TimeColumn[]): Timing | undefined {
  if (expr.kind !== 'call') return expr.kind === 'slot' ? expr.timing : undefined;
  const { operation, args, type } = expr;
  const [first, second] = args;
  switch (operation.name) {
    case 'import':
    case 'parsed time':
      return timingOf(first, times);
    case 'field': {
      const timing = timingOf(first, times);
      if (!timing || isInstant(timing)) return undefined;
      const name = operation.detail as string;
      // An event time that lies deeper in a struct is held under its dotted path.
      const deeper = [...timing].filter(([path]) => path.startsWith(`${name}.`));
      const within = deeper.map(([path, instant]) => [path.slice(name.length + 1), instant] as const);
      return timing.get(name) ?? (within.length > 0 ? new Map(within) : undefined);
    }
    case 'later':
    case 'earlier': {
      const instant = instantOf(first, times);
      if (!instant || second.kind !== 'literal' || second.value === null) return undefined;
      return {
        ...instant,
        shiftMs: instant.shiftMs + (operation.name === 'later' ? 1 : -1) * (second.value as number),
      };
    }
    case 'window start':
      return bucketed(instantOf(first, times), operation.detail as FixedWindow);
    case 'window':
    case 'struct': {
      const fields = type.kind === 'struct' ? type.fields : [];
      // A struct's timing promises its times wherever it is not NULL. A window is NULL without them, and struct() is not.
      const isSure = ({ column }: Instant): boolean => operation.name === 'window' || !times[column]?.mayLack;
      return new Map(
        fields.flatMap(({ name }, at) => {
          const instant = instantOf(args[at], times);
          return instant && isSure(instant) ? [[name, instant]] : [];
        }),
      );
    }
    case 'coalesce':
      return args.length === 2 ? coalesced(timingOf(first, times), timingOf(second, times), times) : undefined;
    default:
      return undefined;
  }
}

export function instantOf(expr: Expr, times: readonly TimeColumn[]): Instant | undefined {
  const timing = expr.type.kind === 'timestamp' ? timingOf(expr, times) : undefined;
  return isInstant(timing) ? timing : undefined;
}

/** The value itself, or each of its fields that follows from a time. */
export function instantsOf(expr: Expr, times: readonly TimeColumn[]): [field: string | undefined, instant: Instant][] {
  const timing = timingOf(expr, times);
  return isInstant(timing) ? [[undefined, timing]] : [...(timing ?? [])];
}

/** The start of a window that holds a time. */
export function bucketed(time: Instant | undefined, window: Bucket): Instant | undefined {
  if (!time || time.bucket) return undefined;
  const { slideMs } = window;
  return {
    ...time,
    bucket: { ...window, offsetMs: (((window.offsetMs - time.shiftMs) % slideMs) + slideMs) % slideMs },
  };
}

export function sameBucket({ bucket: a }: Instant, { bucket: b }: Instant): boolean {
  return a?.sizeMs === b?.sizeMs && a?.slideMs === b?.slideMs && a?.offsetMs === b?.offsetMs && a?.of === b?.of;
}

export function mapTiming(
  timing: Timing | undefined,
  change: (instant: Instant) => Instant | undefined,
): Timing | undefined {
  if (!timing || isInstant(timing)) return timing && change(timing);
  return new Map(
    [...timing].flatMap(([name, instant]) => [change(instant)].filter(isInstant).map((each) => [name, each])),
  );
}

/** After a full join, the time of whichever side is there is a time column too. */
function coalesced(a: Timing | undefined, b: Timing | undefined, times: readonly TimeColumn[]): Timing | undefined {
  if (!a || !isInstant(a)) {
    const others = isInstant(b) ? undefined : b;
    const fields = [...(a ?? [])].map(
      ([name, instant]) => [name, coalesced(instant, others?.get(name), times)] as const,
    );
    return a && new Map(fields.flatMap(([name, timing]) => (isInstant(timing) ? [[name, timing] as const] : [])));
  }
  if (!times[a.column].mayLack) return a;
  if (!isInstant(b) || a.shiftMs !== b.shiftMs || !sameBucket(a, b)) return undefined;
  const column = times.findIndex(({ firstOf }) => firstOf?.[0] === a.column && firstOf[1] === b.column);
  return column < 0 ? undefined : { ...a, column };
}

/** The first time among these values that every row has, and that a watermark closes. */
export function closingInstant(
  exprs: readonly Expr[],
  times: readonly TimeColumn[],
): { expr: Expr; field: string | undefined; instant: Instant } | undefined {
  const found = exprs.flatMap((expr) => instantsOf(expr, times).map(([field, instant]) => ({ expr, field, instant })));
  const closing = found.filter(
    ({ instant }) => times[instant.column].timing === 'watermark' && !times[instant.column].mayLack,
  );
  return closing.find(({ instant }) => instant.column === 0) ?? closing[0];
}
