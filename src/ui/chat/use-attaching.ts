import { useState } from 'preact/hooks';
import { type FileLimits, fileProblem } from '../../contracts/wire/local-chat.ts';
import type { DraftState } from './use-draft.ts';

const carriesFiles = ({ dataTransfer }: DragEvent) => dataTransfer?.types.includes('Files');

/** Adds files to a draft, whether they are picked, pasted or dropped. One that is refused does not hold up the others. */
export function useAttaching(draft: DraftState, limits: FileLimits) {
  const [problems, setProblems] = useState<string[]>([]);
  const [isDropping, setDropping] = useState(false);

  function attach(added: Iterable<File>) {
    const files = [...draft.read().files];
    const refused = new Set<string>();
    for (const file of added) {
      const problem = fileProblem(file, files.length + 1, limits);
      if (problem) refused.add(problem);
      else files.push(file);
    }
    draft.change({ files });
    setProblems([...refused]);
  }

  const dropZone = {
    onDragOver(event: DragEvent) {
      if (!carriesFiles(event)) return;
      event.preventDefault();
      setDropping(true);
    },
    onDragLeave: () => setDropping(false),
    onDrop(event: DragEvent) {
      if (!carriesFiles(event)) return;
      event.preventDefault();
      setDropping(false);
      attach(event.dataTransfer?.files ?? []);
    },
  };

  function onPaste(event: ClipboardEvent) {
    const { clipboardData } = event;
    // Cells of a spreadsheet come as text, with a picture of themselves.
    if (!clipboardData?.files.length || ['text/html', 'text/plain'].every((type) => clipboardData.getData(type)))
      return;
    event.preventDefault();
    attach(clipboardData.files);
  }

  return { limits, problems, isDropping, dropZone, attach, onPaste, dismiss: () => setProblems([]) };
}

export type Attaching = ReturnType<typeof useAttaching>;
