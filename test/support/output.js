/** What a program has printed so far, and how it ended. */
export class Output {
  stdout = '';
  stderr = '';
  #watchers = new Set();
  #resolveExited;
  exited = new Promise((resolve) => {
    this.#resolveExited = resolve;
  });

  append(stream, text) {
    this[stream] += text;
    for (const look of this.#watchers) look();
  }

  end(code) {
    this.#resolveExited({ code, stdout: this.stdout, stderr: this.stderr });
  }

  /** Resolves with the match once the output shows `pattern`, and fails if the program ends first. */
  printed(pattern) {
    return new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(this.stdout) ?? pattern.exec(this.stderr);
        if (!match) return;
        this.#watchers.delete(look);
        resolve(match);
      };
      this.#watchers.add(look);
      look();
      this.exited.then(({ code }) => reject(new Error(`It ended with code ${code}:\n${this.stdout}${this.stderr}`)));
    });
  }
}
