"""paramiko as a billing client: PORT KNOWN_HOSTS KEY, then "list" or "pull DIR"."""

import os
import sys

import paramiko

port, known_hosts, key, action = sys.argv[1:5]
with paramiko.SSHClient() as ssh:
    ssh.load_host_keys(known_hosts)
    ssh.connect("127.0.0.1", int(port), "billing", key_filename=key, allow_agent=False, look_for_keys=False)
    sftp = ssh.open_sftp()
    sftp.chdir("/var/opt/services/epg/gyccr")
    for name in sftp.listdir():
        if action == "list":
            print(name)
        else:
            sftp.get(name, os.path.join(sys.argv[5], name))
            sftp.rename(name, "done/" + name)
