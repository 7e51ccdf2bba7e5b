import type { JSX } from 'preact';
import type { Overview, RankingRow } from '../../../api/ranking.ts';
import { keyOfName } from '../../../model/operation-name.ts';
import { grouped, milliseconds, percent } from '../../../model/wording.ts';
import { LineChart, Sparkline } from '../../charts/line-chart.tsx';
import { Badge, Meter, Name, Stats, Text } from '../../parts/labels.tsx';
import { Empty, Failure, Panel } from '../../parts/panel.tsx';
import { ReasonBadge } from '../../parts/reason-badge.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { endpointHref, operationHref } from '../../state/links.ts';
import { useSession } from '../../state/session.ts';
import { type Query, useQuery } from '../../state/use-query.ts';
import { EndpointTable } from '../endpoint/endpoint-table.tsx';
import { IncidentList } from '../incident/incident-list.tsx';
import { Agents } from './agents.tsx';
import { Verdict } from './verdict.tsx';
import { Welcome } from './welcome.tsx';

const ROWS = 200;

function Ranking({ query }: { query: Query<Overview> }): JSX.Element {
  const { backend, range } = useSession();
  const trends = useQuery(
    'trends',
    backend.report ? undefined : { from: range.from, to: range.to, width: 300, limit: 20 },
  );
  const history = new Map(
    trends.data?.trends.map((trend) => [keyOfName(trend), trend.points.map((point) => point.meanMs)]),
  );
  const trendOf = (row: RankingRow): JSX.Element | undefined => {
    const values = history.get(keyOfName(row)) ?? [];
    return values.length > 1 ? (
      <Sparkline
        values={values}
        label={`Self time, from ${milliseconds(values[0] ?? 0)} to ${milliseconds(values.at(-1) ?? 0)}`}
      />
    ) : undefined;
  };
  const columns: Column<RankingRow>[] = [
    { title: '#', isNumber: true, cell: (_, index) => <span class="muted">{index + 1}</span> },
    { title: 'Operation', isWide: true, cell: (row) => <Name named={row} href={operationHref(row)} /> },
    {
      title: 'Matters most to',
      cell: ({ endpoint }) =>
        endpoint && (
          <a class="muted" href={endpointHref(endpoint)}>
            <Text>{endpoint}</Text>
          </a>
        ),
    },
    {
      title: 'Utility',
      help: 'Its share of what explains latency',
      isNumber: true,
      cell: (row) => <Meter share={row.utility} text={percent(row.utility)} />,
    },
    {
      title: 'Confidence',
      help: 'The chance that it is among the operations worth keeping',
      isNumber: true,
      cell: (row) => row.confidence.toFixed(2),
    },
    {
      title: 'Probability',
      help: 'The share of its spans that is kept',
      isNumber: true,
      cell: (row) => row.probability.toFixed(2),
    },
    { title: 'Reason', cell: ({ reason }) => <ReasonBadge reason={reason} /> },
    {
      title: 'Self time',
      help: 'Without its children. For a client, without its callee',
      isNumber: true,
      cell: (row) => milliseconds(row.meanMs),
    },
    {
      title: 'Rise',
      help: 'Over its own baseline, while that is sure',
      cell: ({ regression }) => regression && <Badge tone="bad">▲ {milliseconds(regression.riseMs)}</Badge>,
    },
    ...(backend.report ? [] : [{ title: 'Trend', help: 'Self time over the range', cell: trendOf }]),
  ];
  const { operations = 0 } = query.data ?? {};
  return (
    <Panel
      title={backend.report ? 'Ranking at the end of the recording' : 'Live ranking'}
      query={query}
      note={operations > ROWS && `The first ${ROWS} of ${grouped(operations)} operations.`}
    >
      {({ ranking }) => <Table columns={columns} rows={ranking} limit={8} keyOf={keyOfName} />}
    </Panel>
  );
}

function Savings(): JSX.Element {
  const { from, to } = useSession().range;
  return (
    <Panel title="Spans a second" query={useQuery('savings', { from, to, width: 450 })}>
      {({ points, stepMs }) =>
        points.length === 0 ? (
          <Empty>No spans came in during this time range.</Empty>
        ) : (
          <LineChart
            label="Spans a second"
            points={points}
            stepMs={stepMs}
            format={(rate) => (rate > 0 && rate < 10 ? rate.toPrecision(2) : grouped(rate))}
            series={[
              { label: 'Seen', value: (point) => point.spans + point.withoutAgent },
              { label: 'Kept', value: (point) => point.kept + point.withoutAgent },
              { label: 'Saved', value: (point) => Math.max(0, point.spans - point.kept) },
            ]}
          />
        )
      }
    </Panel>
  );
}

export function OverviewView(): JSX.Element {
  const { backend, status } = useSession();
  const query = useQuery('ranking', { limit: ROWS });
  const { data: overview, error, retry } = query;
  if (error !== undefined) return <Failure message={error} retry={retry} />;
  if (overview === undefined) return <Empty>Loading…</Empty>;
  if (overview.operations === 0)
    return (
      <div class="live stack">
        {!backend.report && <Welcome />}
        {status.extent && <EndpointTable />}
        {overview.agents > 0 && <Agents />}
      </div>
    );
  const { saved, spans, kept, withoutAgent, agents, dryRunAgents, operations } = overview;
  return (
    <div class="live stack">
      <div class="heading">
        <Verdict overview={overview} />
        <Stats
          items={[
            [
              backend.report || dryRunAgents > 0 ? 'Would be saved' : 'Saved now',
              spans > 0 ? percent(backend.report ? 1 - kept / spans : saved) : '–',
            ],
            ['Spans seen', grouped(spans + withoutAgent)],
            ['Kept', grouped(kept + withoutAgent)],
            backend.report ? ['Operations', grouped(operations)] : ['Agents', grouped(agents)],
          ]}
        />
      </div>
      {backend.report && (
        <p class="muted">
          <Text>{`${backend.report.note} Read from ${backend.report.inputs.join(', ')}.`}</Text>
        </p>
      )}
      <IncidentList />
      <Ranking query={query} />
      {!backend.report && (
        <div class="pair">
          <Savings />
          <Agents />
        </div>
      )}
      {backend.report && <EndpointTable />}
    </div>
  );
}
