import type { WireResources } from '../../../../contracts/wire/admin.ts';
import type { WireAgent } from '../../../../contracts/wire/api.ts';
import { Empty, Panel } from '../../components/page.tsx';
import { Table } from '../../components/table.tsx';
import { Overridden } from './overrides.tsx';

const SOURCES = { agent: 'Those that it lists itself.', config: "It lists none itself, so it has the config's." };

export const Skills = ({ agent, skills, skillsFrom, skillsDir }: WireResources & { agent: WireAgent }) => (
  <Panel title="Skills" lead={`${SOURCES[skillsFrom]} A channel may add more.`}>
    <Overridden agent={agent} field="skills" />
    <Table
      rows={skills}
      rowKey={({ name }) => name}
      empty={
        <Empty icon="list" title="No skills">
          Put a folder with a <code>SKILL.md</code> in <code>{skillsDir}</code>, and name it under the agent's{' '}
          <code>skills</code>.
        </Empty>
      }
      columns={[
        ['Skill', ({ name }) => <strong>{name}</strong>],
        ['Used for', ({ description }) => description],
      ]}
    />
  </Panel>
);
