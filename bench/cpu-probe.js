// Preloaded into a measured process, which then prints its CPU time, of all threads, on SIGUSR2.
let asked = 0;
process.on('SIGUSR2', () => {
  const { user, system } = process.cpuUsage();
  console.log(`cpu ${++asked} ${(user + system) / 1000}.`);
});
