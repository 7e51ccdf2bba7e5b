import type { JSX } from 'preact';
import type { Example } from '../../../analysis/operation/operation.ts';
import type { RankingRow } from '../../../api/ranking.ts';
import type { BeliefPoint } from '../../../api/trends.ts';
import { milliseconds, percent, timeText } from '../../../model/wording.ts';
import type { Params } from '../../backend/backend.ts';
import type { Box } from '../../charts/heat-map.tsx';
import { LineChart, type Series } from '../../charts/line-chart.tsx';
import { useChoice } from '../../parts/controls.tsx';
import { Badge, Meter, Name, Stats, Text, TraceLink } from '../../parts/labels.tsx';
import { Empty, Panel } from '../../parts/panel.tsx';
import { ReasonBadge } from '../../parts/reason-badge.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { clockText } from '../../parts/times.ts';
import { endpointHref } from '../../state/links.ts';
import { hrefTo } from '../../state/place.ts';
import { useSession } from '../../state/session.ts';
import { useQuery } from '../../state/use-query.ts';
import { Attributes } from './attributes.tsx';
import { Latency, SCALES } from './latency.tsx';
import { Pin } from './pin.tsx';

/** Enough for the heat map and for attributes, and read in well under a second. */
const SAMPLE = 2000;

function boxIn(text: string | undefined): Box | undefined {
  const [from = -1, to = -1, min = -1, max = -1] = (text ?? '').split('_').map(Number);
  return from >= 0 && to > from && min >= 0 && max > min ? { from, to, min, max } : undefined;
}

function Examples({ examples }: { examples: readonly Example[] }): JSX.Element {
  const longest = examples[0]?.durationMs || 1;
  const columns: Column<Example>[] = [
    { title: 'Trace', cell: ({ traceId, spanId }) => <TraceLink id={traceId} span={spanId} /> },
    {
      title: 'Start',
      isWide: true,
      cell: ({ timeMs, failed, rescued }) => (
        <>
          {clockText(timeMs)} {failed && <Badge tone="bad">error</Badge>}{' '}
          {rescued && (
            <Badge tone="warn" title="Only a part of its trace was kept">
              rescued
            </Badge>
          )}
        </>
      ),
    },
    {
      title: 'Duration',
      isNumber: true,
      cell: ({ durationMs }) => <Meter share={durationMs / longest} text={timeText(durationMs * 1000)} />,
    },
  ];
  return examples.length > 0 ? (
    <Table columns={columns} rows={examples} />
  ) : (
    <Empty>No stored span lies in the box. Only a share of traces is stored, so try a larger one.</Empty>
  );
}

function Beliefs({ row }: { row: RankingRow }): JSX.Element {
  const { from, to } = useSession().range;
  const { service, operation, target, scope } = row;
  const query = useQuery('beliefs', { service, operation, target, scope, from, to, width: 450 });
  const chart = (title: string, note: string, series: Series<BeliefPoint>[]): JSX.Element => (
    <Panel title={title} query={query} note={note}>
      {({ points, stepMs }) =>
        points.length === 0 ? (
          <Empty>Nothing was learned in this time range.</Empty>
        ) : (
          <LineChart label={title} {...{ points, stepMs, series }} format={(value) => value.toFixed(2)} max={1} />
        )
      }
    </Panel>
  );
  return (
    <div class="pair">
      {chart('Belief', 'Its utility against the best in its endpoint, with two deviations on each side.', [
        { label: 'Belief', value: (point) => point.belief, spread: (point) => 2 * point.deviation },
      ])}
      {chart('Probability', 'The share of its spans that is kept follows the confidence, above the floor.', [
        { label: 'Probability', value: (point) => point.probability },
        { label: 'Confidence', value: (point) => point.confidence },
      ])}
    </div>
  );
}

function Details({ service, operation }: { service: string; operation: string }): JSX.Element {
  const { place, range, backend } = useSession();
  const { target, scope } = place.params;
  const [scale, box] = [useChoice('scale', SCALES), boxIn(place.params.box)];
  const rows = useQuery('ranking', { service }).data?.ranking.filter(
    (each) =>
      each.operation === operation && (target ?? each.target) === each.target && (scope ?? each.scope) === each.scope,
  );
  const row = rows?.length === 1 ? rows[0] : undefined;
  const asked: Params = { service, operation, target, from: range.from, to: range.to, sample: SAMPLE };
  const spans = useQuery('operation', { ...asked, scale });
  const inMs = (ms: number): string => `${ms.toFixed(6)}ms`;
  const boxed = useQuery(
    'operation',
    box && {
      ...asked,
      boxFrom: Math.floor(box.from),
      boxTo: Math.ceil(box.to),
      boxMin: inMs(box.min),
      boxMax: inMs(box.max),
    },
  );
  const shown = box ? boxed : spans;
  const note = box && 'The box also takes thinned and rescued traces. For the rest:';
  return (
    <div class="stack">
      <div class="heading">
        <div class="verdict">
          <h1>
            <Name named={{ service, operation, peer: row?.peer }} />
          </h1>
          <p class="controls">
            {row?.regression && <Badge tone="bad">▲ {milliseconds(row.regression.riseMs)} over its baseline</Badge>}
            {row?.endpoint && (
              <span>
                Matters most to{' '}
                <a href={endpointHref(row.endpoint)}>
                  <Text>{row.endpoint}</Text>
                </a>
              </span>
            )}
            {rows &&
              rows.length > 1 &&
              rows.map((each) => (
                <a
                  key={each.target + each.scope}
                  href={hrefTo('operation', { service, operation, target: each.target, scope: each.scope })}
                >
                  <Text>{each.peer ?? each.scope}</Text>
                </a>
              ))}
            {rows?.length === 0 && <span>It is not in the ranking.</span>}
            {row && !backend.report && (
              <Pin name={{ service, operation, target: row.target, scope: row.scope }} aliases={row.aliases} />
            )}
          </p>
        </div>
        {row && (
          <Stats
            items={[
              ['Self time', milliseconds(row.meanMs)],
              ['Utility', percent(row.utility)],
              ['Confidence', row.confidence.toFixed(2)],
              [
                'Probability',
                <>
                  {row.probability.toFixed(2)} <ReasonBadge reason={row.reason} />
                </>,
              ],
            ]}
          />
        )}
      </div>
      <Latency name={{ service, operation, target, scope }} spans={spans} box={box} />
      <div class="pair">
        <Panel title={box ? 'Example traces in the box' : 'Example traces'} query={shown} note={note}>
          {({ examples }) => <Examples examples={examples} />}
        </Panel>
        <Panel
          title={box ? 'What sets the box apart' : 'Attributes that go with its latency'}
          query={shown}
          note={note}
        >
          {(data) => <Attributes data={data} />}
        </Panel>
      </div>
      {row && !backend.report && <Beliefs row={row} />}
    </div>
  );
}

export function OperationView(): JSX.Element {
  const { service, operation } = useSession().place.params;
  if (service !== undefined && operation !== undefined) return <Details service={service} operation={operation} />;
  return (
    <Empty>
      Choose an operation in <a href={hrefTo('overview')}>the ranking</a>.
    </Empty>
  );
}
