import type { JSX } from 'preact';
import type { Incident } from '../../../api/incidents.ts';
import { Text } from '../../parts/labels.tsx';
import { Empty, Panel } from '../../parts/panel.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { clockText } from '../../parts/times.ts';
import { incidentHref } from '../../state/links.ts';
import { useSession } from '../../state/session.ts';
import { periodOf } from '../../state/time-range.ts';
import { useQuery } from '../../state/use-query.ts';
import { StateBadge } from './state-badge.tsx';

const COLUMNS: Column<Incident>[] = [
  { title: 'Start', cell: ({ startMs }) => clockText(startMs) },
  { title: 'State', cell: (incident) => <StateBadge incident={incident} /> },
  {
    title: 'What happened',
    isWide: true,
    cell: ({ id, summary }) => (
      <a class="sentence" href={incidentHref(id)}>
        <Text>{summary}</Text>
      </a>
    ),
  },
];

const openFirst = (one: Incident, other: Incident): number =>
  Number(other.endMs === undefined) - Number(one.endMs === undefined);

export function IncidentList(): JSX.Element {
  return (
    <Panel title="Incidents" query={useQuery('incidents', periodOf(useSession().range))}>
      {({ incidents }) =>
        incidents.length === 0 ? (
          <Empty>No incident lies in this time range.</Empty>
        ) : (
          <Table columns={COLUMNS} rows={incidents.toSorted(openFirst)} limit={5} keyOf={({ id }) => id} />
        )
      }
    </Panel>
  );
}
