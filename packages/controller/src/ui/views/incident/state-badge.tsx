import type { JSX } from 'preact';
import { stateText } from '../../../api/incident-wording.ts';
import type { Incident } from '../../../api/incidents.ts';
import { Badge } from '../../parts/labels.tsx';

export const StateBadge = ({ incident }: { incident: Incident }): JSX.Element => (
  <Badge tone={incident.endMs === undefined ? 'bad' : 'plain'}>{stateText(incident)}</Badge>
);
