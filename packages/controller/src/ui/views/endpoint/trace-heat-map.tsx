import { Fragment, type JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { HeatMap, HeatRow } from '../../../analysis/critical-path/heat-map.ts';
import { labelOf } from '../../../model/names.ts';
import { percent, printable, timeText } from '../../../model/wording.ts';
import { HEAT_LEVELS, HeatKey } from '../../charts/heat-map.tsx';
import { Name, shortId, Text } from '../../parts/labels.tsx';
import { operationHref } from '../../state/links.ts';
import { hrefTo } from '../../state/place.ts';

const FIRST_ROWS = 12;
const MOVES: Record<string, [number, number]> = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
};

/** All cells are one stop for Tab, and the arrows move among them. */
export function TraceHeatMap({ map: { rows: allRows, columns, operations } }: { map: HeatMap }): JSX.Element {
  const [[wantedRow, wantedColumn], setCell] = useState([0, 0] as [number, number]);
  const [showsAll, setShowsAll] = useState(false);
  const rows = showsAll ? allRows : allRows.slice(0, FIRST_ROWS);
  const [rowAt, columnAt] = [Math.min(wantedRow, rows.length - 1), Math.min(wantedColumn, columns.length - 1)];
  const shareOf = (row: HeatRow, at: number): number => (row.cellsUs[at] ?? 0) / (columns[at]?.durationUs || 1);
  const describe = (row: HeatRow, at: number): string =>
    printable(
      `${labelOf(row)}: ${timeText(row.cellsUs[at] ?? 0)}, ${percent(shareOf(row, at))} of trace ${shortId(columns[at]?.traceId ?? '')} (${timeText(columns[at]?.durationUs ?? 0)})`,
    );
  const walk = (event: KeyboardEvent): void => {
    const move = MOVES[event.key];
    if (move === undefined) return;
    event.preventDefault();
    const strips = (event.currentTarget as HTMLElement).closest('.matrix')?.querySelectorAll('.strip');
    (strips?.[rowAt + move[0]]?.children[columnAt + move[1]] as HTMLElement | undefined)?.focus();
  };
  const pointed = rows[rowAt] as HeatRow;
  const hrefs = columns.map(({ traceId }) => hrefTo('trace', { id: traceId }));
  return (
    <div class="chart">
      <div class="legend">
        <span class="cut">{describe(pointed, columnAt)}</span>
        <HeatKey low="a little" high="all of the trace" />
      </div>
      <div class="matrix">
        {['Operation', 'P50', 'P95', 'P99'].map((title, at) => (
          <span key={title} class={at > 0 ? 'muted number' : 'muted'}>
            {title}
          </span>
        ))}
        <span class="muted ends">
          <span>{timeText(columns[0]?.durationUs ?? 0)}</span>
          <span>{timeText(columns.at(-1)?.durationUs ?? 0)}</span>
        </span>
        {rows.map((row, index) => (
          <Fragment key={labelOf(row)}>
            <Name named={row} href={operationHref(row)} />
            {[row.p50Us, row.p95Us, row.p99Us].map((micros, at) => (
              <span key={at} class="number">
                {micros > 0 ? timeText(micros) : '–'}
              </span>
            ))}
            <span class="strip">
              {hrefs.map((href, at) => (
                <a
                  key={href + at}
                  href={`${href}&${new URLSearchParams({ operation: labelOf(row) })}`}
                  class={
                    row.cellsUs[at]
                      ? `heat-${Math.round(Math.sqrt(Math.min(1, shareOf(row, at))) * (HEAT_LEVELS - 1))}`
                      : ''
                  }
                  tabIndex={index === rowAt && at === columnAt ? 0 : -1}
                  onFocus={() => setCell([index, at])}
                  // A new pair would draw the whole map again for every pixel that the pointer moves.
                  onPointerMove={() => (index !== rowAt || at !== columnAt) && setCell([index, at])}
                  onKeyDown={walk}
                >
                  <span class="unseen">{index === rowAt && at === columnAt ? describe(row, at) : 'Trace'}</span>
                </a>
              ))}
            </span>
          </Fragment>
        ))}
      </div>
      {rows.length < allRows.length && (
        <button type="button" class="more" onClick={() => setShowsAll(true)}>
          Show {allRows.length < operations ? `${allRows.length} of` : 'all'} {operations} operations
        </button>
      )}
      <ol class="chains" aria-label="The top call chains of that operation">
        {pointed.chains.map(({ chain, share }) => {
          const text = chain.map(labelOf).join(' › ');
          return (
            <li key={text} class="cut" title={printable(text)}>
              <b>{percent(share)}</b> by{' '}
              <Text>{chain.length > 4 ? `… › ${chain.slice(-4).map(labelOf).join(' › ')}` : text}</Text>
            </li>
          );
        })}
      </ol>
    </div>
  );
}
