#!/bin/bash
# Runs a command under a one-node SLURM of its own, which sees no network but its own loopback:
#   unshare --net --uts --pid --fork --kill-child --mount-proc private_slurm.sh FOLDER COMMAND...
set -eu
state=$1 host=localhost
shift
mkdir -p "$state"/{controller,node}
hostname $host
ip link set lo up
# The resolver answers nothing while 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo
export SLURM_CONF=$state/slurm.conf OMPI_MCA_oob_tcp_if_include=lo
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$state/munge.socket,cred_expire=5
SlurmUser=root
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
TmpFS=$state
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/node.pid
SlurmctldLogFile=$state/controller.log
SlurmdLogFile=$state/node.log
NodeName=$host NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
CONF
(umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
munged --force --socket="$state/munge.socket" --key-file="$state/munge.key" \
  --pid-file="$state/munge.pid" --log-file="$state/munge.log" --seed-file="$state/munge.seed"
slurmctld
slurmd
timeout 30 sh -c 'until [ "$(sinfo -h -o %t)" = idle ]; do sleep 0.2; done' ||
  { tail "$state"/*.log; exit 1; }
"$@"
