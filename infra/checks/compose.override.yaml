services:
  wakeful:
    command: [wakeful, schedule, --every, 90s]  # The check cannot wait for the night.
    volumes: ["/dev/null:/etc/passwd:ro"]  # Unlike Docker, podman would name the owner's id there.
