import { scaleLinear, scaleTime } from 'd3-scale';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { clockText } from '../parts/times.ts';
import { Axes, LineKey, linePath, MARGIN } from './axes.tsx';
import { useWidth } from './use-width.ts';

const HEIGHT = 170;

export interface Series<Point> {
  readonly label: string;
  value(point: Point): number;
  /** Drawn as a band this far on each side. */
  spread?(point: Point): number;
}

interface Props<Point> {
  label: string;
  /** At least one, in order. */
  points: readonly Point[];
  stepMs: number;
  series: readonly Series<Point>[];
  format(value: number): string;
  max?: number;
  shaded?: readonly [fromMs: number, toMs: number];
}

/** The legend gives the values under the pointer or the keyboard's cursor, and otherwise the latest. */
export function LineChart<Point extends { timeMs: number }>({
  label,
  points,
  stepMs,
  series,
  format,
  max,
  shaded,
}: Props<Point>): JSX.Element {
  const [width, measure] = useWidth();
  const [cursor, setCursor] = useState<number>();
  const [first, last] = [points[0], points.at(-1)] as [Point, Point];
  const times = [first.timeMs, last.timeMs - stepMs, last.timeMs, ...(shaded ?? [])];
  const x = scaleTime([Math.min(...times), Math.max(...times)], [MARGIN.left, width - MARGIN.right]);
  const top = max ?? (Math.max(...series.flatMap(({ value }) => points.map(value))) || 1);
  const y = scaleLinear([0, top], [HEIGHT - MARGIN.bottom, MARGIN.top])
    .nice(4)
    .clamp(true);
  const gaps = points.slice(1).map((point, at) => x(point.timeMs) - x((points[at] as Point).timeMs));
  const gap = 4 * (gaps.sort((a, b) => a - b)[gaps.length >> 1] ?? 0);
  const along = (value: (point: Point) => number): [number, number][] =>
    points.map((point) => [x(point.timeMs), y(value(point))]);
  const index = Math.min(cursor ?? Infinity, points.length - 1);
  const shown = points[index] as Point;

  const follow = ({ offsetX }: PointerEvent): void => {
    const distances = points.map((point) => Math.abs(x(point.timeMs) - offsetX));
    setCursor(distances.indexOf(Math.min(...distances)));
  };
  const step = (event: KeyboardEvent): void => {
    const next = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: Infinity }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    setCursor(Math.max(0, next));
  };
  const reading = series.map((each) => `${each.label} ${format(each.value(shown))}`).join(', ');
  return (
    <div class="chart">
      <div class="legend">
        {series.map((each, line) => (
          <span key={each.label}>
            <LineKey line={line} />
            {each.label} <b>{format(each.value(shown))}</b>
          </span>
        ))}
        <span class="muted">{clockText(shown.timeMs)}</span>
      </div>
      <div
        ref={measure}
        role="slider"
        tabIndex={0}
        aria-label={label}
        aria-valuenow={index}
        aria-valuemax={points.length - 1}
        aria-valuetext={`${clockText(shown.timeMs)}: ${reading}`}
        onKeyDown={step}
        onPointerMove={follow}
        onPointerLeave={() => setCursor(undefined)}
        onBlur={() => setCursor(undefined)}
      >
        <svg width="100%" height={HEIGHT} aria-hidden="true">
          {width > 0 && (
            <>
              {shaded && (
                <rect
                  class="shaded"
                  x={x(shaded[0])}
                  width={Math.max(2, x(shaded[1]) - x(shaded[0]))}
                  y={MARGIN.top}
                  height={HEIGHT - MARGIN.top - MARGIN.bottom}
                />
              )}
              <Axes x={x} height={HEIGHT} yTicks={y.ticks(4).map((tick) => ({ y: y(tick), text: format(tick) }))} />
              {series.map(({ label: name, value, spread }, line) => (
                <g key={name}>
                  {spread && (
                    <path
                      class="band"
                      d={`${linePath([...along((point) => value(point) + spread(point)), ...along((point) => value(point) - spread(point)).reverse()], 1e9)}Z`}
                    />
                  )}
                  <path class={`line line-${line}`} d={linePath(along(value), gap)} />
                </g>
              ))}
              {cursor !== undefined && (
                <line
                  class="cursor"
                  x1={x(shown.timeMs)}
                  x2={x(shown.timeMs)}
                  y1={MARGIN.top}
                  y2={HEIGHT - MARGIN.bottom}
                />
              )}
            </>
          )}
        </svg>
      </div>
    </div>
  );
}

/** From zero, so that a wobble does not look like a rise. */
export function Sparkline({ values, label }: { values: readonly number[]; label: string }): JSX.Element {
  const top = Math.max(...values) || 1;
  const points = values.map(
    (value, at) => [1 + (at * 88) / (values.length - 1 || 1), 17 - (value / top) * 15] as const,
  );
  return (
    <svg class="sparkline" viewBox="0 0 90 18" role="img">
      <title>{label}</title>
      <path class="line line-0" d={linePath(points, 1e9)} />
    </svg>
  );
}
