import type { JSX } from 'preact';
import { ComparePicker } from '../../parts/comparison.tsx';
import { Segments, useChoice } from '../../parts/controls.tsx';
import { ErrorChains } from './error-chains.tsx';
import { FlowsTab } from './flows.tsx';
import { GroupsTab } from './groups.tsx';
import { Services } from './services.tsx';

const TABS = { services: 'Services', flows: 'Flows and paths', errors: 'Error chains', groups: 'Groups' };
const CONTENT = { services: Services, flows: FlowsTab, errors: ErrorChains, groups: GroupsTab };

export function ArchitectureView(): JSX.Element {
  const tab = useChoice('tab', TABS);
  const Content = CONTENT[tab];
  return (
    <div class="stack">
      <h1 class="unseen">Architecture</h1>
      <div class="bar">
        <Segments isTabs label="Architecture" param="tab" value={tab} options={TABS} />
        <div class="controls">{tab !== 'groups' && <ComparePicker />}</div>
      </div>
      <Content />
    </div>
  );
}
