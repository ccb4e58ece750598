"""The search for continuous input.

The least-energy run pulls fully, holds a speed, coasts and brakes, and switches at any moment. So a plan is a few
zones along the track, a safety filter turns them into inputs, and their ends are tuned.
"""
