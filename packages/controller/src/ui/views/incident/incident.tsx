import type { JSX } from 'preact';
import { figuresText } from '../../../api/incident-wording.ts';
import type { Effect, EndpointImpact, Incident, IncidentAttribute } from '../../../api/incidents.ts';
import { milliseconds, percent, timeChange } from '../../../model/wording.ts';
import { Name, Service, Stats, Text, TraceLink } from '../../parts/labels.tsx';
import { Empty, Failure, Frame } from '../../parts/panel.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { clockText } from '../../parts/times.ts';
import { endpointHref, operationHref } from '../../state/links.ts';
import { useSession } from '../../state/session.ts';
import { useQuery } from '../../state/use-query.ts';
import { Actions } from './actions.tsx';
import { EndpointHistory } from './endpoint-history.tsx';
import { StateBadge } from './state-badge.tsx';

function Subject({ service, operation, peer }: Pick<Effect, 'service' | 'operation' | 'peer'>): JSX.Element {
  if (operation === undefined) return <Service name={service} />;
  return <Name named={{ service, operation, peer }} href={operationHref({ service, operation })} />;
}

const ENDPOINTS: Column<EndpointImpact>[] = [
  { title: 'Endpoint', isWide: true, cell: (each) => <Name named={each} href={endpointHref(each)} /> },
  { title: 'Requests a second', isNumber: true, cell: ({ requestsPerSecond }) => requestsPerSecond },
  { title: 'Usual time', isNumber: true, cell: ({ usualMs }) => milliseconds(usualMs) },
  { title: 'Added', isNumber: true, cell: ({ addedMs }) => timeChange(addedMs * 1000) },
  { title: 'Failed', isNumber: true, cell: ({ failedShare }) => percent(failedShare) },
];
const EFFECTS: Column<Effect>[] = [
  { title: 'Where', isWide: true, cell: (effect) => <Subject {...effect} /> },
  { title: 'Change', cell: figuresText },
];
const ATTRIBUTES: Column<IncidentAttribute>[] = [
  { title: 'Attribute', isWide: true, cell: ({ key, value }) => <Text>{`${key} = ${value}`}</Text> },
  { title: 'In affected spans', isNumber: true, cell: ({ share }) => percent(share) },
  { title: 'In the others', isNumber: true, cell: ({ usualShare }) => percent(usualShare) },
];
const TRACES: Column<[before?: string, during?: string]>[] = [
  { title: 'Before', cell: ([id]) => id && <TraceLink id={id} /> },
  { title: 'During', isWide: true, cell: ([, id]) => id && <TraceLink id={id} /> },
];

interface ListProps<Row> {
  title: string;
  columns: Column<Row>[];
  rows: readonly Row[];
  whenEmpty: string;
}

function List<Row>({ title, whenEmpty, ...table }: ListProps<Row>): JSX.Element {
  return <Frame title={title}>{table.rows.length > 0 ? <Table {...table} /> : <Empty>{whenEmpty}</Empty>}</Frame>;
}

function Details({ incident }: { incident: Incident }): JSX.Element {
  const { report } = useSession().backend;
  const { summary, cause, startMs, openedMs, endpoints, effects, attributes } = incident;
  const { before, during } = incident.examples;
  const traces = Array.from({ length: Math.max(before.length, during.length) }, (_, at): [string?, string?] => [
    before[at],
    during[at],
  ]);
  return (
    <div class="stack">
      <div class="heading">
        <div class="verdict">
          <h1>
            <Text>{summary}</Text>
          </h1>
          <p class="controls">
            <StateBadge incident={incident} />
            <Subject {...cause} />
            <span>{figuresText(incident)}</span>
          </p>
          <p class="controls">{!report && <Actions incident={incident} />}</p>
        </div>
        <Stats
          items={[
            ['Began', clockText(startMs)],
            ['Detected', clockText(openedMs)],
          ]}
        />
      </div>
      {endpoints[0] && !report && <EndpointHistory incident={incident} endpoint={endpoints[0]} />}
      <List title="Who is affected" columns={ENDPOINTS} rows={endpoints} whenEmpty="No endpoint is known to run it." />
      <List title="Effects" columns={EFFECTS} rows={effects} whenEmpty="Nothing else changed with it." />
      <div class="pair">
        <List
          title="Attributes"
          columns={ATTRIBUTES}
          rows={attributes}
          whenEmpty="No attribute sets the affected spans apart."
        />
        <List title="Example traces" columns={TRACES} rows={traces} whenEmpty="No trace of it has been stored." />
      </div>
    </div>
  );
}

export function IncidentView(): JSX.Element {
  const { id = '' } = useSession().place.params;
  const { data, error, retry } = useQuery(`incidents/${encodeURIComponent(id || '-')}`, {});
  if (error !== undefined) return <Failure message={error} retry={retry} />;
  return data ? <Details incident={data} /> : <Empty>Loading…</Empty>;
}
