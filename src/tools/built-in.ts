import { delegateTool } from '../agents/delegate.ts';
import { loadSkillTool } from '../agents/load-skill.ts';
import { manageAgentTool } from '../agents/manage.ts';
import { imageTool } from '../images/tool.ts';
import { updateMemoryTool } from '../memory/notes.ts';
import { MEMORY_TOOLS } from '../memory/tools.ts';
import { scheduleTool } from '../schedules/tool.ts';
import { raiseBudgetTool } from '../spending/raise.ts';
import { llmTaskTool } from '../workflows/steps/llm.ts';
import { PAUSE_TOOLS } from '../workflows/steps/pauses.ts';
import { shellStepTool } from '../workflows/steps/shell.ts';
import { workflowTool } from '../workflows/tool.ts';
import { editFileTool } from './files/edit.ts';
import { listDirTool, readFileTool } from './files/read.ts';
import { writeFileTool } from './files/write.ts';
import { gitBranchTool } from './git/branch.ts';
import { gitCommitTool } from './git/commit.ts';
import { gitBlameTool, gitDiffTool, gitLogTool, gitStatusTool } from './git/read.ts';
import { GITHUB_TOOLS } from './github/tools.ts';
import { messageTool } from './message/tool.ts';
import { grepTool } from './search/grep.ts';
import { searchFilesTool } from './search/keywords.ts';
import { findDefinitionTool, listSymbolsTool } from './search/symbols.ts';
import { bashTool } from './shell/bash.ts';
import { runTestsTool } from './shell/tests.ts';
import type { Tool } from './tool.ts';
import { createFetchTool } from './web/fetch.ts';
import { webSearchTool } from './web/search.ts';

export const BUILT_IN_TOOLS: Tool[] = [
  ...[readFileTool, listDirTool, writeFileTool, editFileTool],
  ...[grepTool, searchFilesTool, findDefinitionTool, listSymbolsTool],
  ...[gitStatusTool, gitDiffTool, gitLogTool, gitBlameTool, gitCommitTool, gitBranchTool],
  ...GITHUB_TOOLS,
  ...[bashTool, runTestsTool],
  ...[createFetchTool(), webSearchTool],
  messageTool,
  imageTool,
  ...[delegateTool, manageAgentTool, loadSkillTool],
  ...[...MEMORY_TOOLS, updateMemoryTool],
  ...[scheduleTool, raiseBudgetTool],
  ...[workflowTool, shellStepTool, llmTaskTool, ...PAUSE_TOOLS],
];
