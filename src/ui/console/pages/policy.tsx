import { useEffect, useState } from 'preact/hooks';
import type { WireAgent, WireTool } from '../../../contracts/wire/api.ts';
import type { WireLevels, WireRule, WireTrial } from '../../../contracts/wire/policy.ts';
import { Loaded, Page, Panel } from '../components/page.tsx';
import { both, useData, useSignedIn } from '../data.ts';
import { History } from './policy/history.tsx';
import { ChannelLevels, Limits } from './policy/levels.tsx';
import { FileRules, StoredRules } from './policy/rules.tsx';
import { TryCall } from './policy/trial.tsx';

export function PolicyPage() {
  const [trial, setTrial] = useState<WireTrial>();
  const rules = useData<WireRule[]>('/policy/rules?expired=true');
  const levels = useData<WireLevels>('/policy/levels');
  const { pausedBy } = useSignedIn().me;
  // A verdict must not outlast the policy that gave it.
  const basis = rules.data && levels.data && JSON.stringify([rules.data, levels.data, pausedBy]);
  useEffect(() => (basis ? () => setTrial(undefined) : undefined), [basis]);
  return (
    <Page title="Policy" lead="The gate decides every call, and names the step or rule that did.">
      <Panel
        title="Try a call"
        lead="It is judged as a real call would be now. Nothing is run, and nothing is recorded."
      >
        <Loaded from={both(useData<{ tools: WireTool[] }>('/tools'), useData<WireAgent[]>('/agents'))}>
          {([{ tools }, agents]) => <TryCall tools={tools} agents={agents} trial={trial} onTrial={setTrial} />}
        </Loaded>
      </Panel>
      <StoredRules rules={rules} decisive={trial?.ruleId} />
      <Loaded from={levels}>
        {({ places, capabilities }) => (
          <>
            <ChannelLevels places={places} />
            <Limits capabilities={capabilities} />
          </>
        )}
      </Loaded>
      <History />
      {/* Last, since a preset alone fills several screens. */}
      <FileRules rules={rules} decisive={trial?.ruleId} />
    </Page>
  );
}
