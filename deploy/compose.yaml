services:
  countersign:
    build: ..
    restart: unless-stopped
    # Draining takes longer than Docker's default of 10 s.
    stop_grace_period: 30s
    env_file: .env
    ports:
      - 127.0.0.1:3693:3693
    volumes:
      - state:/var/lib/countersign
      - ./countersign.yaml:/var/lib/countersign/countersign.yaml:ro
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  state:
