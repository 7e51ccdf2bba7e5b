import type { ScaleTime } from 'd3-scale';
import type { JSX } from 'preact';
import { tickText } from '../parts/times.ts';

export const MARGIN = { left: 56, right: 12, top: 8, bottom: 22 } as const;

interface Props {
  x: ScaleTime<number, number>;
  height: number;
  yTicks: readonly { y: number; text: string }[];
}

export function Axes({ x, height, yTicks }: Props): JSX.Element {
  const [left = 0, right = 0] = x.range();
  const lengthMs = Number(x.domain()[1]) - Number(x.domain()[0]);
  return (
    <g class="axes">
      {yTicks.map(({ y, text }) => (
        <g key={y}>
          <line x1={left} x2={right} y1={y} y2={y} />
          <text x={left - 6} y={y + 3.5} text-anchor="end">
            {text}
          </text>
        </g>
      ))}
      {x
        .ticks(Math.max(2, (right - left) / 130))
        .filter((tick) => x(tick) < right - 18)
        .map((tick) => (
          <text key={Number(tick)} x={x(tick)} y={height - 6} text-anchor="middle">
            {tickText(Number(tick), lengthMs)}
          </text>
        ))}
    </g>
  );
}

/** A line through points in time, broken where they lie further apart than `gap`. A lone point is a dot. */
export function linePath(points: readonly (readonly [x: number, y: number])[], gap: number): string {
  return points
    .map(([x, y], at) =>
      x - (points[at - 1]?.[0] ?? -Infinity) > gap
        ? `M${x.toFixed(1)},${y.toFixed(1)}h0`
        : `L${x.toFixed(1)},${y.toFixed(1)}`,
    )
    .join('');
}

/** Series differ by their dashes as well as by their colours. */
export const LineKey = ({ line }: { line: number }): JSX.Element => (
  <svg class="key" viewBox="0 0 22 8" aria-hidden="true">
    <path class={`line line-${line}`} d="M1,4h20" />
  </svg>
);
