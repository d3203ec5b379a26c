"""Laptops for a test: network namespaces on one switch, with no route to anywhere else.

Each lasts as long as the process that holds it, so none is left behind.
"""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil


def possible():
    line = "unshare --net --mount sh -c 'ip link add test type bridge && nft add table inet t' && "
    return not subprocess.run(line + "nsenter -V", shell=True, capture_output=True).returncode


def can_delay():
    return possible() and all(map(shutil.which, ["vde_switch", "wirefilter"]))


class Namespace:
    def __init__(self):
        line = ["unshare", "--net", "--mount", "sh", "-c", "ip link set lo up; echo; exec cat"]
        self.holder = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.holder.stdout.readline()
        self.entry = ["nsenter", "-t", str(self.holder.pid), "--net", "--mount"]
        self._network = os.readlink(f"/proc/{self.holder.pid}/ns/net")
        assert self._network != os.readlink("/proc/self/ns/net")

    def shell(self, script):
        subprocess.run([*self.entry, "sh", "-ec", script], check=True, timeout=60)

    def processes(self):
        """All that were started here, apart from the holder."""
        found = []
        for process in psutil.process_iter():
            with suppress(OSError):
                if os.readlink(f"/proc/{process.pid}/ns/net") == self._network:
                    found.append(process)
        return [process for process in found if process.pid != self.holder.pid]

    def unroutable(self):
        """How often something here has tried to reach an address that it has no route to."""
        names, counts = Path(f"/proc/{self.holder.pid}/net/snmp").read_text().splitlines()[:2]
        return int(counts.split()[names.split().index("OutNoRoutes")])

    def crash(self):
        """Kill all but the janitors, which then remove Ray's temporary folders."""
        for process in self.processes():
            with suppress(psutil.Error):
                if not any(part.endswith("cleanup.py") for part in process.cmdline()):
                    process.kill()

    def close(self):
        self.crash()
        self.holder.communicate()


class Laptop(Namespace):
    """All share the folder `home`, as machines in a laboratory may."""

    def __init__(self, switch, number, home):
        super().__init__()
        self.address, self.home, self._switch = f"10.77.0.{number}", Path(home), switch
        self._port, self._commands = f"port{number}", 0
        self._filter = None
        switch.laptops.append(self)
        switch.shell(
            f"ip link add {self._port} type veth peer name eth0 netns {self.holder.pid};"
            f"ip link set {self._port} master switch up"
        )
        self.shell(f"ip address add {self.address}/24 dev eth0; ip link set eth0 up")

    def begin(self, *arguments, folder="/", before=(), **environment):
        """Begin `motorcade ...`. Its output goes to files, which a background process may keep."""
        self._commands += 1
        stem = self.home / f"{self._port}-{self._commands}"
        line = [*before, sys.executable, "-m", "motorcade", *arguments]
        script = f"cd {shlex.quote(str(folder))}; exec {shlex.join(map(str, line))}"
        with open(f"{stem}.out", "w") as out, open(f"{stem}.err", "w") as err:
            process = subprocess.Popen(
                [*self.entry, "sh", "-ec", script],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=os.environ | {"XDG_STATE_HOME": str(self.home)} | environment,
            )

        def end(status=0):
            process.wait(300)
            out, err = (Path(f"{stem}.{name}").read_text() for name in ("out", "err"))
            assert process.returncode == status and "Traceback" not in err, err
            return out, err

        return end

    def __call__(self, *arguments, status=0, **options):
        return self.begin(*arguments, **options)(status)

    def hide(self, folder):
        self.shell(f"mount -t tmpfs none {shlex.quote(str(folder))}")

    def firewall(self, rule):
        """Apply a rule to what comes in; or, given None, let all in again."""
        self.shell("nft flush ruleset")
        if rule:
            chain = "chain in { type filter hook input priority 0; " + rule + "; }"
            self.shell(f"echo 'table inet test {{ {chain}; }}' | nft -f -")

    def delay(self, round_trip):
        """Give this laptop's link a real round trip, in ms. The kernel needs no netem for it."""
        port, hub = self._port, self.home / f"hub-{self._port}"
        quietly = "</dev/null >/dev/null 2>&1"
        if self._filter:
            self._filter.terminate()
            self._filter.communicate()
        else:
            self._switch.shell(
                f"ip tuntap add {port}a mode tap; ip tuntap add {port}b mode tap;"
                f"ip link add {port}near type bridge; ip link set {port}near up;"
                f"ip link set {port} master {port}near; ip link set {port}a master {port}near up;"
                f"ip link set {port}b master switch up;"
                f"vde_switch --daemon --hub --tap {port}a --sock {hub} {quietly}"
            )
        out, back = round_trip // 2, round_trip - round_trip // 2  # it takes only whole ms
        line = f"exec wirefilter -v {hub}:tap://{port}b -d LR{out} -d RL{back} >/dev/null 2>&1"
        self._filter = subprocess.Popen(
            [*self._switch.entry, "sh", "-c", line], stdin=subprocess.PIPE
        )
        # The link is up once the laptop has refused a connection.
        connect = f"import socket; socket.socket().connect_ex(('{self.address}', 1))"
        others = [laptop for laptop in self._switch.laptops if laptop is not self]
        subprocess.run([*others[0].entry, sys.executable, "-c", connect], timeout=60)

    def close(self):
        if self._filter:
            self._filter.terminate()
            self._filter.communicate()
        super().close()

    def unplug(self):
        self._switch.shell(f"ip link set {self._port} down")


def switch():
    made = Namespace()
    made.laptops = []
    made.shell("ip link add switch type bridge; ip link set switch up")
    return made
