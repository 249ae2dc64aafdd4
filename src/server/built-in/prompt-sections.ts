import type { Agents } from '../../core/agents/agents.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import type { PromptSection } from '../../core/sessions/system-prompt.ts';
import { delegatesSection } from '../../features/agents/delegate.ts';
import type { Connections } from '../../features/connections/connections.ts';
import { connectionsSection } from '../../features/connections/prompt-section.ts';
import { notesSection } from '../../features/memory/notes.ts';
import { memorySection, personSection } from '../../features/memory/prompting.ts';
import { rulesSection } from '../../features/policy/prompt.ts';
import { workplaceSection } from '../../features/repos/prompt.ts';
import { workspaceNotesSection } from '../../features/repos/workspace-notes.ts';
import type { Skill } from '../../features/skills/skills.ts';
import { skillsSection } from '../../features/skills/tool.ts';
import { workflowsSection } from '../../features/workflows/tool.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';

interface Dependencies {
  agents: Agents;
  skills: FileCollection<Skill>;
  workflows: FileCollection<Workflow>;
  connections: Connections;
  evaluator: PolicyEvaluator;
  policy: Current<Policy>;
  masker: Masker;
}

/** What features add to the system prompt, in its order. To add a section, list it here. */
export const builtInPromptSections = (deps: Dependencies): PromptSection[] => [
  workplaceSection,
  workspaceNotesSection(deps.masker),
  rulesSection(deps),
  delegatesSection(deps.agents),
  skillsSection(deps.skills),
  workflowsSection(deps.workflows),
  memorySection,
  personSection,
  notesSection(deps.masker),
  connectionsSection(deps),
];
